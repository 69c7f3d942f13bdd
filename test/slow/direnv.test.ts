import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { name } from "../../package.json";
import { afterThisFile, tempDir } from "../support/cleanup";

test("direnv sets PATH, and loads .env and the secrets in gopass", () => {
  const [HOME, cwd] = [tempDir(), tempDir()];
  const env = { HOME, PATH: process.env.PATH, GOPASS_NO_NOTIFY: "1", CHECKPOINT_DISABLE: "1" };
  const run = (command: string, args: string[], input?: string) =>
    execFileSync(command, args, { cwd, env, input, encoding: "utf8", stdio: "pipe" });
  for (const file of [".envrc", "package.json"]) cpSync(file, join(cwd, file));
  for (const folder of ["node_modules", "tools"]) symlinkSync(resolve(folder), join(cwd, folder));
  writeFileSync(join(cwd, ".env"), Buffer.from('\uFEFFFROM_FILE="it\'s $(text)"\r\n', "utf16le"));

  mkdirSync(join(HOME, ".gnupg"), { mode: 0o700 });
  afterThisFile(() => run("gpgconf", ["--kill", "gpg-agent"]));
  run("gpg", [
    "--batch",
    "--passphrase",
    "",
    "--quick-generate-key",
    "test@example.com",
    "future-default",
  ]);
  run("gopass", ["init", "--storage", "fs", "test@example.com"]);
  run("gopass", ["insert", `${name}/dev/PLAIN`], "one two\n");
  run("gopass", ["insert", `${name}/dev/several`], '{"FIRST": "a\'$(b)", "SECOND": 2}\n');

  run("direnv", ["allow"]);
  expect(JSON.parse(run("direnv", ["export", "json"]))).toMatchObject({
    PATH: expect.stringMatching(new RegExp(`^${cwd}/node_modules/.bin:`)),
    LOG_PRETTY: "1",
    FROM_FILE: "it's $(text)",
    PLAIN: "one two",
    FIRST: "a'$(b)",
    SECOND: "2",
  });
});
