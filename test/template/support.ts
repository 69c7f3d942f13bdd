import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { cpSync, mkdirSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { afterThisFile, tempDir } from "../support/cleanup";
import { until } from "../support/until";

/** As in a user's shell: nothing of this test run, and the machine's own Node. */
export const USER_ENV = {
  ...Object.fromEntries(
    Object.entries(process.env).filter(
      ([name]) =>
        !/^(npm_(?!config_(registry|cache|userconfig))|JEST|SUITE|TEST_|NODE_ENV|INIT_CWD)/.test(
          name,
        ),
    ),
  ),
  PATH: process.env.PATH.split(":")
    .filter((folder) => !folder.includes("node_modules"))
    .join(":"),
};

export const attempt = (cwd: string, command: string, args: string[], input = "") => {
  const { status, stdout, stderr, error } = spawnSync(command, args, {
    cwd,
    input,
    env: USER_ENV,
    encoding: "utf8",
    maxBuffer: 2 ** 26,
  });
  return { status, output: [stdout, stderr, error?.message].join(""), stdout };
};

const succeed = (cwd: string, command: string, args: string[]) => {
  const result = attempt(cwd, command, args);
  if (result.status !== 0)
    throw new Error(`${command} ${args.join(" ")} failed in ${cwd}:\n${result.output}`);
  return result;
};

export const run = (cwd: string, command: string, ...args: string[]) =>
  succeed(cwd, command, args).stdout.trim();

export const JUST = resolve("node_modules/.bin/just");
export const just = (cwd: string, ...args: string[]) => run(cwd, JUST, ...args);

export const commit = (cwd: string) => {
  run(cwd, "git", "add", "--all");
  run(
    cwd,
    "git",
    "-c",
    "user.name=test",
    "-c",
    "user.email=test@localhost",
    "commit",
    "--quiet",
    "--allow-empty",
    "--message",
    "Test",
  );
};

export const read = (cwd: string, path: string) => readFileSync(join(cwd, path), "utf8");

export const edit = (cwd: string, path: string, from: string | RegExp, to: string) => {
  expect(read(cwd, path)).toMatch(from);
  writeFileSync(join(cwd, path), read(cwd, path).replace(from, to));
};

/** Borrows our packages, which is much quicker than installing them. */
export const withPackages = (cwd: string) => {
  symlinkSync(resolve("node_modules"), join(cwd, "node_modules"));
  return cwd;
};

/** Gives a project the packages of its own lockfile, as `npm ci` does, but unpacks only those that we lack. */
export const install = (cwd: string) => {
  const npm = (...args: string[]) =>
    succeed(cwd, "npm", [...args, "--prefer-offline", "--no-audit"]).output;
  // A dry run still fails on a lockfile that does not match, which `npm install` would accept.
  const warnings = npm("ci", "--dry-run", "--ignore-scripts");
  const ours = readdirSync("node_modules")
    .filter((name) => name === ".bin" || !name.startsWith("."))
    .map((name) => resolve("node_modules", name));
  mkdirSync(join(cwd, "node_modules"));
  // Hard links do not reach across file systems.
  const copy =
    'cp -al "$@" node_modules || { rm -rf node_modules/{*,.bin}; cp -a "$@" node_modules; }';
  run(cwd, "bash", "-c", `exec 2>/dev/null; ${copy}`, "-", ...ours);
  return warnings + npm("install", "--no-save");
};

/** A repository with the template as it is in this work tree. */
export const copyOfTemplate = () => {
  const copy = tempDir();
  const paths = execFileSync("git", ["ls-files", "--cached", "--others", "--exclude-standard"], {
    encoding: "utf8",
  });
  for (const path of paths.trim().split("\n")) cpSync(path, join(copy, path));
  run(copy, "git", "init", "--quiet");
  commit(copy);
  return withPackages(copy);
};

export const create = (template: string, ...args: string[]) => {
  const directory = join(tempDir(), "billing");
  just(template, "new", directory, ...args);
  return directory;
};

const stops = new Map<string, () => unknown>();
export const stopServing = (url: string) => stops.get(url)();

/** Starts a command that serves, and gives its address. */
export const serving = async (cwd: string, command: string, ...args: string[]) => {
  const child = spawn(command, args, { cwd, env: { ...USER_ENV, PORT: "0" }, detached: true });
  const closed = once(child, "close");
  const stop = () => (
    (child.exitCode ?? child.signalCode) === null && process.kill(-child.pid),
    closed
  );
  afterThisFile(stop);
  let output = "";
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (chunk) => (output += chunk));
  const port = await until(() => {
    if (child.exitCode !== null) throw new Error(`It exited:\n${output}`);
    return /localhost:(\d+)/.exec(output)?.[1];
  }, 90_000);
  const url = `http://127.0.0.1:${port}`;
  stops.set(url, stop);
  return url;
};

export const getJson = async (url: string) => (await fetch(url)).json();

/** The production build, with pieces of its source replaced. */
export const buildWith = (...changes: string[][]) => {
  const copy = withPackages(tempDir());
  for (const each of ["src", "tools", "package.json", "tsconfig.json"])
    cpSync(each, join(copy, each), { recursive: true });
  for (const [path, from, to] of changes) edit(copy, path, from, to);
  run(copy, process.execPath, "--import", "tsx", "tools/build.ts");
  return join(copy, "dist/index.js");
};
