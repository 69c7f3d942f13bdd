import express from "express";
import Router from "express-promise-router";
import * as E from "fp-ts/Either";
import * as O from "fp-ts/Option";
import * as TE from "fp-ts/TaskEither";
import { ConflictError, InternalError, NotFoundError, unwrap } from "../src/errors";
import { echoRoutes } from "./support/echoRoutes";
import { logsOf } from "./support/logs";
import { startApp } from "./support/service";
import { openSocket } from "./support/socket";

let service;
let thrown;
beforeAll(async () => {
  const router = Router()
    .get("/throw", () => Promise.reject(thrown))
    .post("/parsed", express.json({ limit: 2 }))
    .get("/half", (_req, res) => {
      res.write("begun");
      throw new Error("too late");
    });
  service = await startApp({ overrides: { routes: echoRoutes, plainRouters: [router] } });
});

test("unwrap gives the value or throws the error", async () => {
  const error = new NotFoundError("gone");
  expect([unwrap(E.right(1)), await unwrap(TE.right(2)), unwrap(O.some(3), () => error)]).toEqual([
    1, 2, 3,
  ]);
  expect(() => unwrap(E.left(error))).toThrow(error);
  expect(() => unwrap(O.none, () => error)).toThrow(error);
  await expect(unwrap(TE.left(error))).rejects.toBe(error);
});

test("a 4xx is problem+json with its message, code and request id", async () => {
  thrown = new ConflictError("Taken.", { code: "taken", cause: new Error("internals") });
  const { body, headers } = await service.get("/throw");
  expect(headers.get("content-type")).toBe("application/problem+json");
  expect(body).toEqual({
    type: "about:blank",
    title: "Conflict",
    status: 409,
    code: "taken",
    detail: "Taken.",
    requestId: headers.get("x-request-id"),
  });
});

test.each([
  ["an Error", new Error("internals")],
  ["our own 500", new InternalError("internals")],
  ["a string", "internals"],
  ["undefined", undefined],
  ["another library's 401", Object.assign(new Error("internals"), { status: 401 })],
])("throwing %s is a 500 that shows nothing", async (_, value) => {
  thrown = value;
  const { body, text } = await service.get("/throw");
  expect(body).toMatchObject({ status: 500, code: "internal" });
  expect(text).not.toContain("internals");
});

test("the log gets an error once, with its whole cause chain", async () => {
  thrown = new InternalError("outer", { cause: new Error("middle", { cause: "root" }) });
  expect(await logsOf(await service.get("/throw"))).toMatchObject([
    {
      level: "error",
      err: {
        type: "InternalError",
        stack: expect.stringContaining("errors.test.ts"),
        cause: { message: "middle", cause: "root" },
      },
    },
  ]);
});

test("a refusal by Express middleware keeps its status", async () => {
  expect((await service.post("/parsed", { json: { a: 1 } })).status).toBe(413);
});

test("an error after the headers ends the connection", async () => {
  await expect(service.get("/half")).rejects.toThrow();
});

test("an unknown path is a 404, and a wrong method a 405 with Allow", async () => {
  expect((await service.get("/nowhere")).body.code).toBe("not_found");
  for (const path of ["/search/a", "/openapi.json", "/docs"]) {
    const { status, headers } = await service.delete(path);
    expect([status, headers.get("allow")]).toEqual([405, "GET, HEAD"]);
  }
});

test.each([
  [400, ["NONSENSE", "", ""]],
  [431, ["GET / HTTP/1.1", `X-Large: ${"a".repeat(20_000)}`, "", ""]],
])("what Node refuses with %i is problem+json too", async (status, lines) => {
  const { write, closed } = await openSocket(service.url);
  write(...lines);
  expect(await closed).toMatch(
    new RegExp(`^HTTP/1.1 ${status}.*problem\\+json.*"status":${status}`, "s"),
  );
});
