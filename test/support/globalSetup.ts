import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { resolve } from "node:path";

/** One directory for what test files share. Under node_modules, a bundle finds its externals. */
export default () => {
  const cache = resolve("node_modules/.cache");
  mkdirSync(cache, { recursive: true });
  const directory = (process.env.TEST_RUN_DIR = mkdtempSync(`${cache}/test-`));
  process.on("exit", () => rmSync(directory, { recursive: true, force: true }));
};
