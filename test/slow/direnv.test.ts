import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { name } from "../../package.json";
import { afterThisFile, tempDir } from "../support/cleanup";

test.each([
  ["lines", "FIRST=a'$(b) c\nSECOND=2\n"],
  ["JSON", '{"FIRST": "a\'$(b) c", "SECOND": 2}\n'],
])("direnv sets PATH, and loads .env and the secrets that gopass holds as %s", (_, secrets) => {
  const [HOME, cwd] = [tempDir(), tempDir()];
  const store = join(HOME, ".password-store");
  const env = { HOME, PATH: process.env.PATH, PASSWORD_STORE_DIR: store };
  const run = (command: string, args: string[], input?: string) =>
    execFileSync(command, args, { cwd, env, input, encoding: "utf8", stdio: "pipe" });
  for (const file of [".envrc", "package.json"]) cpSync(file, join(cwd, file));
  for (const folder of ["node_modules", "tools"]) symlinkSync(resolve(folder), join(cwd, folder));
  writeFileSync(join(cwd, ".env"), Buffer.from('\uFEFFFROM_FILE="it\'s $(text)"\r\n', "utf16le"));

  // Two programs are called gopass. Both read this layout, but their commands to make it differ.
  afterThisFile(() => run("gpgconf", ["--kill", "gpg-agent"]));
  run("gpg", [
    "--batch",
    "--passphrase",
    "",
    "--quick-generate-key",
    "test@example.com",
    "future-default",
  ]);
  mkdirSync(join(store, name), { recursive: true });
  writeFileSync(join(store, ".gpg-id"), "test@example.com\n");
  run(
    "gpg",
    ["--encrypt", "--recipient", "test@example.com", "--output", join(store, name, "dev.gpg")],
    secrets,
  );

  run("direnv", ["allow"]);
  expect(JSON.parse(run("direnv", ["export", "json"]))).toMatchObject({
    PATH: expect.stringMatching(new RegExp(`^${cwd}/node_modules/.bin:`)),
    LOG_PRETTY: "1",
    FROM_FILE: "it's $(text)",
    FIRST: "a'$(b) c",
    SECOND: "2",
  });
});
