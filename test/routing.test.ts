import cors from "cors";
import * as c from "../src/codec";
import { endpoint, group, handle } from "../src/http";
import { startApp } from "./support/service";

const declare = (method, path, more = {}) =>
  endpoint({ method, path, summary: "", response: c.unknown, ...more });
const serving = (routes, env = {}) => startApp({ env, overrides: { routes } });
const text = c.string();

const showing = (path, params) => handle(declare("get", path, { params }), (call) => call.params);

test("a wildcard is text or a list, as its codec says, and the longer path wins", async () => {
  const { url } = await serving([
    showing("/*all", { all: c.array(text) }),
    showing("/v2/*name", { name: text }),
    showing("/v2/:one", { one: text }),
    showing("/v2/*name/tags/:tag", { name: text, tag: text }),
  ]);
  const get = async (path) => (await fetch(url + path)).json();
  expect(
    await Promise.all(["/a/b%2Fc", "/v2/a", "/v2/a/%C3%A9", "/v2/a/b/tags/1"].map(get)),
  ).toEqual([{ all: ["a", "b/c"] }, { one: "a" }, { name: "a/é" }, { name: "a/b", tag: "1" }]);
  expect((await get("/openapi.json")).paths["/v2/{name}/tags/{tag}"].get).toMatchObject({
    operationId: "getV2ByNameTagsByTag",
    parameters: [{ name: "name" }, { name: "tag" }],
  });
});

test("an escaped colon is plain text, in the route and in OpenAPI", async () => {
  const service = await serving([
    showing("/jobs/:id", { id: text }),
    showing("/jobs/:job\\:status", { job: text }),
  ]);
  expect((await service.get("/jobs/7:status")).body).toEqual({ job: "7" });
  expect(Object.keys((await service.get("/openapi.json")).body.paths)).toContain(
    "/jobs/{job}:status",
  );
});

test("a HEAD of its own wins over the GET, and its errors are described with no body", async () => {
  const head = declare("head", "/blob", { status: 200, response: undefined });
  const service = await serving([
    handle(declare("get", "/blob"), () => "content"),
    handle(head, ({ res }) => void res.set("content-length", "7000")),
  ]);
  const { status, headers } = await service.send("head")("/blob");
  expect([status, headers.get("content-length")]).toEqual([200, "7000"]);
  const { responses } = (await service.get("/openapi.json")).body.paths["/blob"].head;
  expect(responses[500]).not.toHaveProperty("content");
});

const origin = "https://app.example.com";
const preflight = async ({ url }, path, method) => {
  const headers = { origin, "access-control-request-method": method };
  const reply = await fetch(url + path, { method: "OPTIONS", headers });
  return [reply.status, reply.headers.get("access-control-allow-origin")];
};

test("an OPTIONS reaches its endpoint, and a preflight of the same path does not", async () => {
  const options = handle(declare("options", "/files"), () => "abilities");
  const service = await serving([options], { CORS_ORIGINS: origin });
  expect((await service.send("options")("/files", { headers: { origin } })).body).toBe("abilities");
  expect(await preflight(service, "/files", "POST")).toEqual([204, origin]);
});

test("cors() with preflightContinue leaves a group's own OPTIONS to its endpoint", async () => {
  const service = await serving(
    group({ use: [cors({ origin, preflightContinue: true })] }, [
      handle(declare("options", "/files"), () => "abilities"),
      handle(declare("post", "/files"), () => ""),
    ]),
  );
  expect((await service.send("options")("/files", { headers: { origin } })).body).toBe("abilities");
  expect(await preflight(service, "/files", "POST")).toEqual([200, origin]);
});

test("a group's middleware answers the preflights of its own routes only", async () => {
  const service = await serving([
    ...group({ use: [cors({ origin })] }, [handle(declare("put", "/thing"), () => "")]),
    handle(declare("delete", "/thing"), () => ""),
  ]);
  expect(await preflight(service, "/thing", "PUT")).toEqual([204, origin]);
  expect(await preflight(service, "/thing", "DELETE")).toEqual([200, null]);
});
