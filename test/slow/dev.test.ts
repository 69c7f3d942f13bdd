import { spawn } from "node:child_process";
import { once } from "node:events";
import { cpSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterThisFile, tempDir } from "../support/cleanup";
import { until } from "../support/until";

test("nodemon serves a change once it is saved", async () => {
  const cwd = tempDir();
  for (const path of ["src", "package.json", "tsconfig.json", "nodemon.json"])
    cpSync(path, join(cwd, path), { recursive: true });
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  const nodemon = spawn("nodemon", ["src/index.ts"], {
    cwd,
    env: { PORT: "0", PATH: `${resolve("node_modules/.bin")}:${process.env.PATH}` },
  });
  afterThisFile(() => (nodemon.kill(), once(nodemon, "close")));
  let output = "";
  nodemon.stdout.on("data", (chunk) => (output += chunk));
  const status = async (start: number) => {
    const url = await until(() => output.match(/(?<=localhost:)\d+/g)?.[start]);
    return (await (await fetch(`http://127.0.0.1:${url}/nowhere`)).json()).detail;
  };

  const before = await status(0);
  const file = join(cwd, "src/http/router.ts");
  writeFileSync(file, readFileSync(file, "utf8").replace(before, "Changed."));
  expect(await status(1)).toBe("Changed.");
});
