import { posix } from "node:path";
import ts from "typescript";
import { COMMANDS } from "./bundled";
import type { Tree } from "./tree";

export const isCode = (path: string): boolean => /\.[cm]?[jt]s$/.test(path) && path !== COMMANDS;

export const resolveImport = (tree: Tree, from: string, specifier: string): string | undefined => {
  if (!specifier.startsWith(".")) return undefined;
  const base = posix.join(posix.dirname(from), specifier);
  return [base, `${base}.ts`, `${base}/index.ts`].find((path) => tree.has(path));
};

// Pruning asks about every file in each of its rounds, and few of them change.
const scanned = new Map<string, readonly string[]>();

const specifiersIn = (text: string): readonly string[] => {
  const specifiers =
    scanned.get(text) ??
    ts.preProcessFile(text, true, true).importedFiles.map(({ fileName }) => fileName);
  scanned.set(text, specifiers);
  return specifiers;
};

/** Every import of one of the project's files by another, as the files of `importers` have them. */
export const importsIn = (tree: Tree, importers = tree): { from: string; to: string }[] =>
  [...importers]
    .filter(([path]) => isCode(path))
    .flatMap(([from, text]) =>
      specifiersIn(text)
        .flatMap((specifier) => resolveImport(tree, from, specifier) ?? [])
        .map((to) => ({ from, to })),
    );

export const packagesIn = (tree: Tree): Set<string> =>
  new Set(
    [...tree]
      .filter(([path]) => isCode(path))
      .flatMap(([, text]) =>
        specifiersIn(text).flatMap((specifier) => /^(@[^/]+\/)?\w[^/]*/.exec(specifier)?.[0] ?? []),
      ),
  );
