import { cpSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { loadDocument, parseDocument } from "../../tools/api/read/document";
import { importContract } from "../../tools/api/write/contract";
import { tempDir } from "../support/cleanup";
import { replyJson, startFakeServer } from "../support/fakeServer";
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

jest.setTimeout(600_000);

const ZOO = resolve("test/template/fixtures/zoo.yaml");

const sourceOf = async (document, only = []) =>
  importContract(await parseDocument(JSON.stringify(document)), {
    isPeer: true,
    only,
    has: () => true,
  });
const answering = (openapi: string, schema) => ({
  openapi,
  paths: {
    "/a": { get: { responses: { 200: { content: { "application/json": { schema } } } } } },
  },
});

test("Swagger 2, OpenAPI 3.0 and OpenAPI 3.1 give one contract for one API", async () => {
  const swagger = {
    swagger: "2.0",
    produces: ["application/json"],
    paths: {
      "/a": { get: { responses: { 200: { schema: { type: "string", "x-nullable": true } } } } },
    },
  };
  const [first, ...others] = await Promise.all(
    [
      answering("3.0.3", { type: "string", nullable: true }),
      answering("3.1.0", { type: ["string", "null"] }),
      swagger,
    ].map(async (document) => (await sourceOf(document)).source),
  );
  expect(first).toContain("c.nullable(c.string())");
  expect(others).toEqual([first, first]);
});

test("a peer's optional list may be null", async () => {
  const schema = { type: "object", properties: { tags: { type: "array", items: {} } } };
  expect((await sourceOf(answering("3.1.0", schema))).source).toContain(
    "c.optional(c.nullable(c.array",
  );
});

test.each([
  [{ name: "package" }, [], "not OpenAPI 3.0"],
  [answering("3.1.0", {}), ["getB"], "no operation getB. Those that it has include: getA"],
])("%j with only %j is refused with the cause", async (document, only, cause) => {
  await expect(sourceOf(document, only)).rejects.toThrow(cause);
});

test("only the address that was given is fetched: no redirect, and no reference", async () => {
  const other = await startFakeServer();
  const server = await startFakeServer(({ url }, res) =>
    url === "/moved"
      ? res.writeHead(302, { location: other.url }).end()
      : replyJson(res, answering("3.1.0", { $ref: `${other.url}/a.json` })),
  );
  await expect(loadDocument(`${server.url}/moved`)).rejects.toThrow("it redirects to");
  expect((await sourceOf((await loadDocument(server.url)).value)).notes.join()).toContain(
    other.url,
  );
  expect(other.requests).toEqual([]);
});

describe("in a service", () => {
  let service;
  beforeAll(() => {
    service = withPackages(
      create(copyOfTemplate(), "--without", "database,telemetry,media,profiles"),
    );
  });

  test("a document is served as it says, and what is left out is named", () => {
    expect(just(service, "feature", "zoos", "--from", ZOO)).toMatch(
      /4 endpoints under \/api.*POST \/animals: .*xml is left out.*maxLength is not checked.*nothing checks key with oauth.*GET \/report: left out, since .*XML/s,
    );
    cpSync("test/template/fixtures/zoo.txt", join(service, "test/zoos.test.ts"));
    just(service, "test", "zoos");
  });

  test("a refresh says what changed, leaves the owner's code, and the compiler shows what broke", () => {
    const copy = tempDir();
    cpSync(ZOO, join(copy, "zoo.yaml"));
    const args = ["--from", join(copy, "zoo.yaml"), "--only", "addAnimal,putKeeper"];
    expect(just(service, "peer", "park", ...args)).toMatch(
      /^ {2}PUT \/keepers.*: these credentials are not/m,
    );
    const own = `import { Unrecognized } from "../../peer";
import type { Animal } from "../../peers/park/contract";

export const nameOf = (animal: Animal): string =>
  animal instanceof Unrecognized ? "?" : animal.name;
`;
    writeFileSync(join(service, "src/features/zoos/names.ts"), own);
    run(service, "node_modules/.bin/eslint", "src/features/zoos", "src/peers", "src/init");
    commit(service);

    edit(copy, "zoo.yaml", /\[id, name\](.*?)name:/s, "[id, title]$1title:");
    edit(copy, "zoo.yaml", "/api", "/v2");
    expect(just(service, "peer", "park")).toMatch(/\.name is gone.*\.title is new.*end in "\/v2"/s);
    expect(run(service, "git", "status", "--porcelain")).toBe("M src/peers/park/contract.ts");
    expect(attempt(service, "node_modules/.bin/tsc", []).output).toMatch(
      /^src\/features\/zoos\/names\.ts.*Property 'name' does not exist/,
    );

    edit(service, "src/peers/park/contract.ts", /$/, "export const mine = 1;\n");
    expect(attempt(service, JUST, ["peer", "park"]).output).toContain("has work of yours in it");
    expect(read(service, "src/peers/park/contract.ts")).toContain("mine");
  });
});
