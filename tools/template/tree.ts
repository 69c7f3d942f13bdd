import { isUtf8 } from "node:buffer";
import {
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmdirSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import * as babel from "prettier/plugins/babel";
import * as estree from "prettier/plugins/estree";
import * as markdown from "prettier/plugins/markdown";
import * as typescript from "prettier/plugins/typescript";
import * as yaml from "prettier/plugins/yaml";
import { format } from "prettier/standalone";
import { git, inTempDir, Refusal, run } from "./system";

/** A project's text files by path. Commands work on this, and write only once all has gone well. */
export type Tree = ReadonlyMap<string, string>;

export const readTree = (root: string, { untracked } = { untracked: true }): Tree => {
  const paths = git(
    root,
    "ls-files",
    "-z",
    "--cached",
    ...(untracked ? ["--others", "--exclude-standard"] : []),
  ).split("\0");
  const files = paths.filter(
    (path) => path && lstatSync(join(root, path), { throwIfNoEntry: false })?.isFile(),
  );
  const contents = files.map((path) => [path, readFileSync(join(root, path))] as const);
  return new Map(
    contents.filter(([, bytes]) => isUtf8(bytes)).map(([path, bytes]) => [path, bytes.toString()]),
  );
};

export const fileOf = (tree: Tree, path: string): string => {
  const text = tree.get(path);
  if (text === undefined) throw new Refusal(`Cannot find ${path}.`);
  return text;
};

export const mapFiles = (
  tree: Tree,
  pattern: RegExp,
  change: (text: string, path: string) => string,
): Tree =>
  new Map([...tree].map(([path, text]) => [path, pattern.test(path) ? change(text, path) : text]));

export const withoutFiles = (tree: Tree, isGone: (path: string) => boolean): Tree =>
  new Map([...tree].filter(([path]) => !isGone(path)));

/** The caller says what shape it has: this is the project's own JSON, not input. */
// eslint-disable-next-line @typescript-eslint/no-unnecessary-type-parameters
export const parseJson = <A>(text: string): A => JSON.parse(text) as A;

export const withJson = (tree: Tree, path: string, value: unknown): Tree =>
  new Map(tree).set(path, `${JSON.stringify(value, null, 2)}\n`);

/** Formats the files that changed, as `just fix` would. */
export const formatChanges = async (before: Tree, after: Tree): Promise<Tree> => {
  const options = {
    ...parseJson<object>(after.get(".prettierrc") ?? "{}"),
    plugins: [babel, estree, markdown, typescript, yaml],
  };
  const formatted = new Map(after);
  for (const [filepath, text] of after) {
    if (text !== before.get(filepath) && /\.(ts|md|ya?ml)$|^\.\w+\.json$/.test(filepath))
      formatted.set(filepath, await format(text, { ...options, filepath }));
  }
  return formatted;
};

export const writeChanges = (root: string, before: Tree, after: Tree): void => {
  for (const path of before.keys()) {
    if (after.has(path)) continue;
    rmSync(join(root, path));
    for (
      let folder = dirname(path);
      readdirSync(join(root, folder)).length === 0;
      folder = dirname(folder)
    )
      rmdirSync(join(root, folder));
  }
  for (const [path, text] of after) {
    if (text === before.get(path)) continue;
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  }
};

export const writeTree = (root: string, tree: Tree): void => writeChanges(root, new Map(), tree);

/** Compiles a copy, so that a change that would break the project is never made. */
export const requireTypeCheck = (root: string, tree: Tree): Promise<void> =>
  inTempDir((directory) => {
    writeTree(directory, tree);
    symlinkSync(join(root, "node_modules"), join(directory, "node_modules"));
    try {
      run(directory, process.execPath, ["node_modules/typescript/bin/tsc"]);
    } catch (cause) {
      const errors = String(cause)
        .split("\n")
        .filter((line) => line.includes("error TS"));
      throw new Refusal(
        `Nothing was changed, since the result would not compile:\n${errors.join("\n") || String(cause)}`,
      );
    }
  });
