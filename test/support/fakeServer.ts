import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import { listen } from "../../src/http";
import { afterThisFile } from "./cleanup";

/** A real server on loopback that records its requests. Set `respond` to change its answers. */
export const startFakeServer = async (respond = (_request, res): unknown => res.end()) => {
  const fake = { url: "", requests: [], respond, stop: () => server.close().closeAllConnections() };
  const server = createServer(async (req, res) => {
    const bytes = await buffer(req).catch(() => undefined);
    if (!bytes) return;
    const request = {
      method: req.method,
      url: req.url,
      headers: req.headers,
      bytes,
      body: String(bytes),
    };
    fake.requests.push(request);
    fake.respond(request, res);
  });
  fake.url = `http://127.0.0.1:${await listen(server, { port: 0, host: "127.0.0.1" }, "PORT")}`;
  afterThisFile(fake.stop);
  return fake;
};

export const replyJson = (res, body: unknown, status = 200, headers = {}) =>
  res
    .writeHead(status, { "content-type": "application/json", ...headers })
    .end(JSON.stringify(body));

/** Gives each request the next answer, and every later request the last. */
export const inTurn =
  (...answers) =>
  (request, res) =>
    (answers.length > 1 ? answers.shift() : answers[0])(request, res);
