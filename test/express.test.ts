import { createReadStream, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import axios from "axios";
import compression from "compression";
import express from "express";
import session from "express-session";
import { createProxyMiddleware } from "http-proxy-middleware";
import multer from "multer";
import { Passport } from "passport";
import { BasicStrategy } from "passport-http";
import * as c from "../src/codec";
import { decodeRequest, endpoint, handle, listen } from "../src/http";
import { currentContext } from "../src/logging";
import { afterThisFile, tempDir } from "./support/cleanup";
import { replyJson, startFakeServer } from "./support/fakeServer";
import { startApp } from "./support/service";

const root = tempDir();
const file = join(root, "report.txt");
writeFileSync(file, "line\n".repeat(50_000));

/** Each runs as a plain route on bare Express, and inside `handle` on ours. */
const takeovers = {
  pipe: (res) => createReadStream(file).pipe(res),
  pipeAndReturnNothing: (res) => void createReadStream(file).pipe(res),
  download: (res) => res.download(file),
  sendFile: (res) => res.sendFile(file),
  missingFile: (res) => res.sendFile(join(root, "missing")),
  directory: (res) => res.sendFile(root),
  redirect: (res) => res.redirect(303, "/elsewhere"),
  write: (res) => void (res.write("a"), setImmediate(() => res.end("b"))),
};

const routerFor = (target: string) => {
  const passport = new Passport().use(
    new BasicStrategy((user, password, done) => done(null, password === "right" && { user })),
  );
  const sessions = session({ secret: "s", resave: false, saveUninitialized: true });
  const upload = multer({ limits: { fileSize: 100 } }).single("file");
  return express
    .Router()
    .get(
      "/locals",
      (_req, res, next) => ((res.locals = { lang: "en" }), next()),
      (_req, res) => res.json(res.locals),
    )
    .get("/locals/error", (_req, res, next) => ((res.locals = null), next(new Error("bug"))))
    .get("/session", sessions, (req, res, next) => (res.json({ n: (req.session.n = 1) }), next()))
    .get("/compressed", compression(), (_req, res, next) => (res.send("a".repeat(9000)), next()))
    .get(
      "/passport",
      passport.authenticate("basic", { session: false, failWithError: true }),
      (req, res) => res.json(req.user),
    )
    .post("/upload", upload, (req, res) =>
      res.json([req.file.originalname, req.file.size, req.body]),
    )
    .post("/upload/context", upload, (_req, res) => res.json(currentContext()?.requestId))
    .post("/form", express.urlencoded(), (req, res) => res.json(req.body))
    .get("/status", (_req, res, next) => (res.status(402), next(new Error("pay"))))
    .get("/marked", (_req, _res, next) =>
      next(
        Object.assign(new Error("no"), {
          status: 401,
          expose: true,
          headers: { "www-authenticate": "Key" },
        }),
      ),
    )
    .get(
      "/locals/context",
      (_req, res) => ((res.locals = {}), res.json(res.locals.context.requestId)),
    )
    .get("/axios", () => axios.get(`${target}/refuse`, { proxy: false }))
    .use("/static", express.static(root))
    .use("/proxy", createProxyMiddleware({ target }));
};

let bare, ours;
beforeAll(async () => {
  const target = await startFakeServer(({ method, url, body }, res) =>
    replyJson(res, { method, url, body }, url === "/refuse" ? 401 : 201),
  );
  const app = express().set("env", "test").use(routerFor(target.url));
  for (const [name, answer] of Object.entries(takeovers))
    app.get(`/${name}`, (_req, res) => void answer(res));
  const server = createServer(app);
  bare = `http://127.0.0.1:${await listen(server, { port: 0, host: "127.0.0.1" }, "PORT")}`;
  afterThisFile(() => server.close().closeAllConnections());

  const declared = (path, answer, more = {}) =>
    handle(endpoint({ method: "get", path, summary: "", ...more }), ({ res }) => answer(res));
  const routes = [
    ...Object.entries(takeovers).map(([name, answer]) => declared(`/${name}`, answer)),
    declared("/later", (res) => void setImmediate(() => res.json("later")), {
      response: c.string(),
    }),
    declared("/broken", (res) => createReadStream(join(root, "missing")).pipe(res)),
    declared("/context", (res) => res.locals.context.requestId, { response: c.string() }),
  ];
  const raw = express.Router().post("/raw", express.raw({ type: "*/*" }), async (req, res) => {
    res.json([
      req.body.length,
      (await decodeRequest(req, { body: c.object({ a: c.integer() }) })).body,
    ]);
  });
  ours = (await startApp({ overrides: { routes, plainRouters: [routerFor(target.url), raw] } }))
    .url;
});

const formWith = (size: number) => {
  const body = new FormData();
  body.set("note", "é");
  body.set("file", new Blob(["a".repeat(size)]), "a.txt");
  return { method: "POST", body };
};
const as = (password: string) => ({
  headers: { authorization: `Basic ${btoa(`ada:${password}`)}` },
});
const COMPARED = [
  "content-type",
  "content-encoding",
  "content-disposition",
  "content-range",
  "location",
];

const outcome = async (url: string, init) => {
  const response = await fetch(url, { redirect: "manual", ...init });
  const [{ status, headers }, body] = [response, await response.text()];
  // An error's body is ours by design.
  if (status >= 400) return { status, challenge: headers.get("www-authenticate") };
  return {
    status,
    body,
    cookie: headers.has("set-cookie"),
    headers: COMPARED.map((name) => headers.get(name)),
  };
};

test.each(
  [
    ["/locals", 200],
    ["/locals/error", 500],
    ["/session", 200],
    ["/compressed", 200],
    ["/passport", 200, as("right")],
    ["/passport", 401, as("wrong")],
    ["/upload", 200, formWith(10)],
    ["/form", 200, { method: "POST", body: new URLSearchParams("a=1&a=2") }],
    ["/status", 402],
    ["/marked", 401],
    ["/directory", 404],
    ["/static/report.txt", 206, { headers: { range: "bytes=2-9" } }],
    ["/static/missing", 404],
    ["/proxy/a?b=c", 201, { method: "PUT", body: '{"as": "sent"}' }],
    ["/pipe", 200],
    ["/pipeAndReturnNothing", 200],
    ["/download", 200],
    ["/sendFile", 200],
    ["/missingFile", 404],
    ["/redirect", 303],
    ["/write", 200],
  ].map(([path, status, init]) => ({ path, status, init })),
)("$path is a $status, as on bare Express", async ({ path, status, init }) => {
  const expected = await outcome(bare + path, init);
  expect(expected.status).toBe(status);
  expect(await outcome(ours + path, init)).toEqual(expected);
});

test.each([
  ["an upload past multer's limit", 413, "/upload", formWith(1000)],
  ["another service's 401", 500, "/axios", {}],
  ["a piped file that cannot be read", 500, "/broken", {}],
])("%s is a %i", async (_, status, path, init) => {
  expect((await fetch(ours + path, init)).status).toBe(status);
});

test("a handler that gives nothing in place of its response answers later", async () => {
  expect(await (await fetch(`${ours}/later`)).json()).toBe("later");
});

test.each([
  ["/context", {}],
  ["/locals/context", {}],
  ["/upload/context", formWith(10)],
])("%s has the request's context", async (path, init) => {
  const response = await fetch(ours + path, init);
  expect(await response.json()).toBe(response.headers.get("x-request-id"));
});

test("after express.raw, decodeRequest reads the JSON", async () => {
  const init = {
    method: "POST",
    body: '{"a": 1}',
    headers: { "content-type": "application/json" },
  };
  expect(await (await fetch(`${ours}/raw`, init)).json()).toEqual([8, { a: 1 }]);
});

test("no other Express app in the process has its responses changed", () => {
  expect(express().response.sendFile.name).toBe("sendFile");
});
