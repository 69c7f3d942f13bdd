import { dirname, matchesGlob, relative, resolve } from "node:path";
import ts from "typescript";
import type { Tree } from "../../tools/template/tree";

// A tree is compiled as if it stood in place of this work tree, where it finds our packages.
const ROOT = resolve(".");
const isInTree = (path: string) => /^(?!\.\.|node_modules\b)/.test(relative(ROOT, path));

const parsed = new Map<string, { text: string; file: ts.SourceFile }>();
let previous: ts.SemanticDiagnosticsBuilderProgram | undefined;

const hostFor = (tree: Tree, options: ts.CompilerOptions): ts.CompilerHost => {
  const folders = new Set([""]);
  for (const path of tree.keys())
    for (let folder = dirname(path); folder !== "."; folder = dirname(folder)) folders.add(folder);

  const host = ts.createIncrementalCompilerHost(options);
  const parse = host.getSourceFile;
  host.readFile = (path) =>
    isInTree(path) ? tree.get(relative(ROOT, path)) : ts.sys.readFile(path);
  host.fileExists = (path) =>
    isInTree(path) ? tree.has(relative(ROOT, path)) : ts.sys.fileExists(path);
  host.directoryExists = (path) =>
    isInTree(path) ? folders.has(relative(ROOT, path)) : ts.sys.directoryExists(path);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  host.getSourceFile = (path, ...rest) => {
    const text = tree.get(relative(ROOT, path));
    if (!parsed.has(path) || parsed.get(path).text !== text)
      parsed.set(path, { text, file: parse(path, ...rest) });
    return parsed.get(path).file;
  };
  return host;
};

/**
 * What `tsc` would report. Each call shares the parsed files of the calls before it, and checks
 * again only what the difference can reach.
 */
export const typeErrorsIn = (tree: Tree): string[] => {
  const { config } = ts.parseConfigFileTextToJson("tsconfig.json", tree.get("tsconfig.json"));
  const { options } = ts.convertCompilerOptionsFromJson(config.compilerOptions, ROOT);
  const matches = (patterns: string[], path: string) =>
    patterns.some((pattern) => path.startsWith(`${pattern}/`) || matchesGlob(path, pattern));
  const roots = [...tree.keys()]
    .filter((path) => path.endsWith(".ts"))
    .filter((path) => matches(config.include, path) && !matches(config.exclude, path))
    .map((path) => resolve(path));
  if (roots.length === 0) throw new Error("tsconfig.json includes no file.");

  const host = hostFor(tree, options);
  const program = ts.createSemanticDiagnosticsBuilderProgram(roots, options, host, previous);
  previous = program;
  return [
    ...program.getOptionsDiagnostics(),
    ...program.getSyntacticDiagnostics(),
    ...program.getGlobalDiagnostics(),
    ...program.getSemanticDiagnostics(),
  ].map((diagnostic) => ts.formatDiagnostic(diagnostic, host).trim());
};
