import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { sharedDir } from "./cleanup";

/** The production build of the source as it is now. */
export const bundle = () =>
  join(
    sharedDir("dist", (directory) =>
      execFileSync(process.execPath, ["--import", "tsx", "tools/build.ts", directory]),
    ),
    "index.js",
  );
