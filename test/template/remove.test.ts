import { existsSync, readdirSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { tempDir } from "../support/cleanup";
import {
  attempt,
  commit,
  copyOfTemplate,
  create,
  edit,
  JUST,
  just,
  read,
  run,
  withPackages,
} from "./support";

jest.setTimeout(300_000);

let service, start;
beforeAll(() => {
  service = withPackages(create(copyOfTemplate()));
  start = run(service, "git", "rev-parse", "HEAD");
});
afterEach(() => {
  run(service, "git", "reset", "--hard", start);
  run(service, "git", "clean", "--force", "-d");
});

const changes = () => run(service, "git", "status", "--porcelain");
const tool = (...args: string[]) => run(service, process.execPath, ...args);

test.each([
  ["hello", []],
  ["products", ["orders"]],
  ["orders", []],
  ["profiles", []],
  ["auth", ["orders", "products"]],
  ["database", ["jobs", "orders", "products"]],
  ["jobs", ["orders"]],
  ["upstream", ["orders", "profiles"]],
  ["telemetry", []],
])("removing %s takes %j with it, and leaves nothing unused", (part, dependents) => {
  // The command itself refuses a result that does not type-check.
  just(service, "remove", part, "--yes");
  expect(JSON.parse(read(service, ".template.json")).without).toEqual([part, ...dependents].sort());
  expect(
    [`src/${part}`, `src/features/${part}`].filter((path) => existsSync(join(service, path))),
  ).toEqual([]);
  tool("node_modules/.bin/knip");
  tool("--import", "tsx", "tools/generate.ts", "--check");
});

test("it asks before removing what depends on a part", () => {
  expect(attempt(service, JUST, ["remove", "jobs"], "n\n")).toMatchObject({
    status: 1,
    output: expect.stringContaining("depend on jobs: orders"),
  });
  expect(changes()).toBe("");
});

test("a feature that is only handed a part in wire() counts as depending on it", () => {
  edit(service, "src/init/wire.ts", "helloRoutes()", "helloRoutes(profiles)");
  commit(service);
  expect(attempt(service, JUST, ["remove", "profiles"]).output).toContain(
    "depend on profiles: hello",
  );
});

test("it refuses an unknown part, a dirty work tree, and a removal that it cannot finish", () => {
  expect(attempt(service, JUST, ["remove", "http"]).output).toContain("There is no part http");
  writeFileSync(join(service, "src/init/mine.test.ts"), 'import "../features/hello/domain";\n');
  expect(attempt(service, JUST, ["remove", "hello"]).output).toContain("clean work tree");
  commit(service);
  expect(attempt(service, JUST, ["remove", "hello"]).output).toContain(
    "mine.test.ts imports src/features/hello/domain.ts",
  );
  expect(changes()).toBe("");
});

test("removing a generated feature restores every file", () => {
  just(service, "feature", "categories");
  commit(service);
  just(service, "remove", "categories");
  expect(
    run(
      service,
      "git",
      "diff",
      "--ignore-all-space",
      "--name-only",
      start,
      "--",
      ":!src/init/migrations.ts",
    ),
  ).toBe(".template.json");
});

test("a database made before a removal still opens, with its tables", () => {
  const DATA_DIR = tempDir();
  const migrate = () => run(service, "env", `DATA_DIR=${DATA_DIR}`, JUST, "migrate");
  const tables = () =>
    readdirSync(join(DATA_DIR, "postgres/base"), { recursive: true }).filter((path) =>
      /\/\d+$/.test(path),
    );
  migrate();
  const before = tables();
  just(service, "remove", "products", "jobs", "--yes");
  expect(migrate()).not.toContain("products-001");
  expect(tables()).toEqual(expect.arrayContaining(before));
});
