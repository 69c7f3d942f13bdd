import { gzipSync } from "node:zlib";
import * as c from "../src/codec";
import { createLine, endpoint, handle } from "../src/http";
import { startApp } from "./support/service";
import { openSocket } from "./support/socket";
import { times, until } from "./support/until";

const post = (path: string, more = {}) => endpoint({ method: "post", path, summary: "", ...more });
const gate = () => Promise.withResolvers();

test("when its client leaves, a request that has not started is dropped, and one that has goes on", async () => {
  const [line, payment, outcomes] = [createLine({ resource: "seats", capacity: 1 }), gate(), {}];
  const store = (name) =>
    line
      .enter()
      .then(
        (leave) => (leave(), "stored"),
        () => "dropped",
      )
      .then((end) => (outcomes[name] = end));
  const routes = [
    handle(post("/fresh"), () => store("fresh")),
    handle(post("/paid"), () => payment.promise.then(() => store("paid"))),
  ];
  const [{ url }, leave] = [await startApp({ overrides: { routes } }), await line.enter()];
  const clients = await times(2, () => openSocket(url));
  clients[0].write("POST /paid HTTP/1.1", "Host: a", "", "");
  clients[1].write("POST /fresh HTTP/1.1", "Host: a", "", "");
  await until(() => line.waiting() === 1);
  for (const { socket } of clients) socket.destroy();
  await until(() => outcomes.fresh);
  payment.resolve();
  await until(() => line.waiting() === 1);
  leave();
  await until(() => outcomes.paid);
  expect(outcomes).toEqual({ fresh: "dropped", paid: "stored" });
});

test("a handler that outlives its client keeps its place under MAX_IN_FLIGHT", async () => {
  const [work, signals] = [gate(), []];
  const routes = [
    handle(post("/slow"), ({ signal }) => (signals.push(signal), work.promise)),
    handle(post("/quick"), () => undefined),
  ];
  const service = await startApp({ env: { MAX_IN_FLIGHT: "1" }, overrides: { routes } });
  const client = await openSocket(service.url);
  client.write("POST /slow HTTP/1.1", "Host: a", "", "");
  await until(() => signals[0]);
  client.socket.destroy();
  await until(() => signals[0].aborted);
  expect((await service.post("/quick")).status).toBe(503);
  work.resolve();
  await until(async () => (await service.post("/quick")).status === 204);
});

describe("with a body limit of 20 MB, of which the memory for bodies holds one", () => {
  const large = post("/large", { body: c.string(), bodyLimit: "20mb" });
  const headers = { "content-type": "application/json", "content-encoding": "gzip" };

  test("compressed bodies take only the room that they need", async () => {
    const [all, sizes] = [gate(), []];
    const routes = [
      handle(large, ({ body }) => (sizes.push(body.length) === 6 && all.resolve(), all.promise)),
    ];
    const service = await startApp({ overrides: { routes } });
    const send = (n) =>
      service.post("/large", {
        headers,
        body: gzipSync(JSON.stringify("a".repeat(n % 2 ? 1 : 1e5))),
      });
    expect((await times(6, send)).map(({ status }) => status)).toEqual(Array(6).fill(204));
  });

  test("300 bodies may wait, the next is refused, and another route still gets its turn", async () => {
    const [work, arrived] = [gate(), []];
    const use = [(req, _res, next) => (arrived.push(req), next())];
    const routes = [
      { ...handle(large, () => work.promise), use },
      handle({ ...large, path: "/other" }, () => undefined),
    ];
    const service = await startApp({ overrides: { routes } });
    const first = service.post("/large", { json: "a".repeat(19e6) });
    await until(() => arrived[0]?.complete);

    // With its clock stopped, the line refuses nobody for having waited.
    const clock = jest.spyOn(performance, "now").mockReturnValue(performance.now());
    const head = ["Host: a", "Content-Type: application/json", "Content-Length: 20000000"];
    const waiting = await times(310, () => openSocket(service.url));
    const refusals = [];
    for (const { socket, write } of waiting) {
      socket.once("data", (answer) => refusals.push(String(answer).slice(9, 12)));
      write("POST /large HTTP/1.1", ...head, "", " ".repeat(70_000));
    }
    await until(() => refusals.length >= 10).finally(() => clock.mockRestore());
    expect(refusals).toEqual(Array(10).fill("503"));
    expect((await service.post("/other", { json: "a".repeat(1e5) })).status).toBe(204);

    for (const { socket } of waiting) socket.destroy();
    work.resolve();
    expect((await first).status).toBe(204);
  });

  test("a client that stops sending loses its room to one that waits", async () => {
    let arrived;
    const use = [(req, _res, next) => ((arrived ??= req), next())];
    const service = await startApp({
      overrides: { routes: [{ ...handle(large, () => undefined), use }] },
    });
    const stalled = await openSocket(service.url);
    stalled.write(
      "POST /large HTTP/1.1",
      "Host: a",
      "Content-Type: application/json",
      "Content-Length: 20000000",
      "",
      " ".repeat(1e5),
    );
    await until(() => arrived?.socket.bytesRead > 1e5);
    expect((await service.post("/large", { json: "a".repeat(15e6) })).status).toBe(204);
    expect(await stalled.closed).toBe("");
  });
});
