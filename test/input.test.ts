import { gzipSync } from "node:zlib";
import express from "express";
import Router from "express-promise-router";
import * as t from "io-ts";
import * as c from "../src/codec";
import { decodeRequest } from "../src/http";
import { echoRoutes } from "./support/echoRoutes";
import { startApp } from "./support/service";
import { openSocket } from "./support/socket";

let service;
beforeAll(async () => {
  const plain = Router().post("/plain/:id", express.json(), async (req, res) => {
    res.json(
      await decodeRequest(req, { params: { id: c.integer() }, body: t.type({ a: t.string }) }),
    );
  });
  service = await startApp({
    env: { BODY_LIMIT: "64kb" },
    overrides: { routes: echoRoutes, plainRouters: [plain] },
  });
});

const post = (body, headers = {}) =>
  service.post("/echo", { body, headers: { "content-type": "application/json", ...headers } });
const CLEAN = '{"text":"Zoë"}';

describe("a body", () => {
  test.each([
    ["with a BOM", `\uFEFF${CLEAN}`, {}],
    ["in UTF-16 with a BOM", Buffer.from(`\uFEFF${CLEAN}`, "utf16le"), {}],
    ["with a charset", CLEAN, { "content-type": 'Application/JSON; charset="UTF-8"' }],
    ["as +json", CLEAN, { "content-type": "application/merge-patch+json" }],
    ["gzipped", gzipSync(CLEAN), { "content-encoding": "gzip" }],
  ])("%s reads as a clean one", async (_, body, headers) => {
    expect((await post(body, headers)).body).toEqual({ text: "Zoë" });
  });

  test.each([
    ["is missing", undefined, {}, 400, /got nothing/],
    ["is malformed", '{"text":', {}, 400, /not valid JSON/],
    ["is not UTF-8", Buffer.from(CLEAN, "latin1"), {}, 400, /not valid UTF-8/],
    ["is not gzip", CLEAN, { "content-encoding": "gzip" }, 400, /not valid gzip/],
    ["nests too deep", "[".repeat(30_000), {}, 400, /deeper than 32/],
    ["holds a NUL", '{"text":"a\\u0000"}', {}, 400, /NUL/],
    ["holds a lone surrogate", '{"text":"\\ud800"}', {}, 400, /surrogate/],
    ["has a misspelt field", '{"text":"a","txet":1}', {}, 400, /txet/],
    [
      "is a form",
      "text=a",
      { "content-type": "application/x-www-form-urlencoded" },
      415,
      /application\/json/,
    ],
    ["is in Latin-1", CLEAN, { "content-type": "application/json; charset=latin1" }, 415, /utf-8/],
    ["is in brotli", CLEAN, { "content-encoding": "br" }, 415, /gzip/],
    ["is too large", " ".repeat(65_537), {}, 413, /65536 bytes/],
    [
      "inflates too far",
      gzipSync(" ".repeat(1e7)),
      { "content-encoding": "gzip" },
      413,
      /65536 bytes/,
    ],
  ])("that %s is refused with the reason", async (_, body, headers, status, reason) => {
    expect(await post(body, headers)).toMatchObject({
      status,
      text: expect.stringMatching(reason),
    });
  });

  test("may have any number of brackets inside a string", async () => {
    const text = `\\"${"[".repeat(100)}`;
    expect((await post(JSON.stringify({ text }))).body).toEqual({ text });
  });

  test.each([
    ["announced", ["Content-Length: 999999999", "", ""]],
    ["streamed", ["Transfer-Encoding: chunked", "", "20000", "a".repeat(70_000)]],
  ])("that is %s past the limit is refused before it ends", async (_, rest) => {
    const { write, receives } = await openSocket(service.url);
    write("POST /echo HTTP/1.1", "Host: a", "Content-Type: application/json", ...rest);
    expect(await receives(/\}$/)).toMatch(/^HTTP\/1.1 413/);
  });

  test.each([
    [413, "/echo"],
    [404, "/nowhere"],
  ])("can be sent whole after its %i, by a client that asks to close", async (status, path) => {
    const { socket, write, receives, closed } = await openSocket(service.url);
    const body = " ".repeat(20_000_000);
    const headers = ["Host: a", "Connection: close", "Content-Type: application/json"];
    write(`POST ${path} HTTP/1.1`, ...headers, `Content-Length: ${body.length}`, "", "");
    expect(await receives(/\}$/)).toMatch(`HTTP/1.1 ${status}`);
    expect(await new Promise((resolve) => socket.write(body, resolve))).toBeFalsy();
    await closed;
  });

  test.each([
    '{"text":"a","__proto__":{"admin":1}}',
    '{"text":"a","extra":[{"__proto__":{"admin":1}}]}',
  ])("%s changes no prototype", async (body) => {
    expect((await post(body)).status).toBe(400);
    expect({}).not.toHaveProperty("admin");
  });
});

describe("text in a path, query or header", () => {
  test("is converted to what the codec expects", async () => {
    const { body } = await service.get("/search/a%2Fb%20c?limit=10&tag=7&exact=TRUE&other=1", {
      headers: { "x-page": "3" },
    });
    expect(body).toEqual({ term: "a/b c", limit: 10, tag: ["7"], exact: true, page: 3 });
  });

  test("is an array when repeated, and absent when empty", async () => {
    const { body } = await service.get("/search/a?tag=a&tag=b&limit=&exact=");
    expect(body).toEqual({ term: "a", limit: 20, tag: ["a", "b"] });
  });

  test.each(["tag[]=a&tag[]=b[]=", "tag%5B%5D=a&tag%5b%5d=b[]=", "tag[0]=a&tag[1]=b[]="])(
    "%s is a list",
    async (query) => {
      expect((await service.get(`/search/a?${query}`)).body.tag).toEqual(["a", "b[]="]);
    },
  );

  test.each(["tag", "limit"])("%s[a]=1 is refused by name", async (name) => {
    expect((await service.get(`/search/a?${name}[a]=1`)).body.errors).toMatchObject([
      { pointer: expect.stringContaining(`/${name}`) },
    ]);
  });

  test.each(["0x10", "1e999", "10abc", "1.5", "1&limit=2"])(
    "limit=%s is refused",
    async (limit) => {
      const { body } = await service.get(`/search/a?limit=${limit}`);
      expect(body.errors).toEqual([
        {
          in: "query",
          pointer: "/limit",
          detail: expect.stringMatching(/^expected an integer from 1 to 100, got/),
        },
      ]);
    },
  );

  test.each(["/search/%E0%A4", "/search/a?tag=%zz", "/search/a?tag=%FF"])(
    "%s has a bad escape",
    async (path) => {
      expect((await service.get(path)).body).toMatchObject({
        status: 400,
        detail: expect.stringMatching(/percent-escape/),
      });
    },
  );

  test("has all its problems reported together, and a header is never quoted", async () => {
    const { body } = await service.get(`/search/${"a".repeat(21)}?exact=maybe`, {
      headers: { "x-page": "hunter2" },
    });
    expect(body.detail).toBe("The request has 3 problems.");
    expect(body.errors.map((error) => error.in)).toEqual(["path", "query", "header"]);
    expect(body.errors[2].detail).toBe("expected an integer");
  });
});

test("a response has only the fields that its codec declares", async () => {
  expect((await post('{"text":"a","extra":1}')).body).toEqual({ text: "a" });
});

test("a plain Express route decodes its input in one line", async () => {
  expect((await service.post("/plain/7", { json: { a: "b" } })).body).toEqual({
    params: { id: 7 },
    body: { a: "b" },
  });
  expect((await service.post("/plain/x", { json: {} })).body.errors).toHaveLength(2);
});
