import { commandIn } from "../../tools/template/bundled";
import { readTree } from "../../tools/template/tree";
import { TEMPLATE } from "./renderings";
import { run } from "./support";

const runTool = (service: string, name: string, ...args: string[]) =>
  run(service, process.execPath, `node_modules/.bin/${name}`, ...args);

export const checkGenerated = (service: string) =>
  run(service, process.execPath, ...commandIn(service, "generate", "--check"));

/**
 * `just check` without `tsc`. It skips format and lint for a file that is the same as in the
 * template, so it misses a typed rule that such a file breaks only through a changed import.
 */
export const lintChanges = (service: string) => {
  const tree = readTree(service);
  const changed = [...tree.keys()].filter((path) => tree.get(path) !== TEMPLATE.get(path));
  runTool(service, "prettier", "--check", "--ignore-unknown", ...changed);
  runTool(service, "eslint", ...changed.filter((path) => /\.(ts|mjs)$/.test(path)));
  runTool(service, "knip");
  checkGenerated(service);
};

export const checkChanges = (service: string) => {
  lintChanges(service);
  runTool(service, "tsc");
};
