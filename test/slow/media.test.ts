import { once } from "node:events";
import { request } from "node:http";
import { Readable } from "node:stream";
import * as c from "../../src/codec";
import { endpoint, handle } from "../../src/http";
import { download, eventStream, file, multipart, stream } from "../../src/media";
import { startApp } from "../support/service";
import { openSocket } from "../support/socket";
import { until } from "../support/until";

const MB = 2 ** 20;

test("a file of 500 MB goes up and comes back with a fraction of it in memory", async () => {
  const echo = endpoint({
    method: "post",
    path: "/echo",
    summary: "",
    timeout: "2m",
    body: multipart({ file: file({ max: "500mb" }) }),
    response: stream("application/octet-stream"),
  });
  const routes = [handle(echo, ({ body }) => body.file.stream())];
  const { url } = await startApp({ overrides: { routes } });

  const before = process.memoryUsage().arrayBuffers;
  let [most, received] = [0, 0];
  const measure = () => (most = Math.max(most, process.memoryUsage().arrayBuffers - before));
  function* form() {
    const megabyte = Buffer.alloc(MB, "a");
    yield '--b\r\nContent-Disposition: form-data; name="file"; filename="a"\r\n\r\n';
    for (let sent = 0; sent < 500; sent++) {
      measure();
      yield megabyte;
    }
    yield "\r\n--b--";
  }

  const headers = { "content-type": "multipart/form-data; boundary=b" };
  const sending = Readable.from(form()).pipe(request(`${url}/echo`, { method: "POST", headers }));
  const [answer] = await once(sending, "response");
  for await (const chunk of answer) {
    received += chunk.length;
    measure();
  }

  process.stdout.write(`Memory: at most ${Math.round(most / MB)} MB of buffers for 500 MB\n`);
  expect(received).toBe(500 * MB);
  // Buffers that wait for the collector count too.
  expect(most).toBeLessThan(250 * MB);
});

test("a client that never reads holds up only its own answer, and never the shutdown", async () => {
  const made = { events: 0, download: 0 };
  const ended = new Set();
  async function* endless(kind, item) {
    try {
      for (;;) yield (made[kind]++, item);
    } finally {
      ended.add(kind);
    }
  }
  const [text, get] = ["a".repeat(MB / 4), { method: "get", summary: "" }];
  const routes = [
    handle(endpoint({ ...get, path: "/events", response: eventStream({ text: c.string() }) }), () =>
      endless("events", { event: "text", data: text }),
    ),
    handle(endpoint({ ...get, path: "/download", response: download }), () => ({
      name: "a",
      type: "text/plain",
      content: endless("download", text),
    })),
    handle(endpoint({ ...get, path: "/other" }), () => undefined),
  ];
  const service = await startApp({ env: { MAX_IN_FLIGHT: "2" }, overrides: { routes } });
  for (const kind of Object.keys(made)) {
    const { socket, write } = await openSocket(service.url);
    socket.pause();
    write(`GET /${kind} HTTP/1.1`, "Host: a", "", "");
    await until(() => made[kind]);
  }
  for (let n = 0; n < 50; n++) expect((await service.get("/other")).status).toBe(204);
  await service.dependencies.lifecycle.stop();
  await until(() => ended.size === 2);
  expect(Math.max(...Object.values(made)) * text.length).toBeLessThan(32 * MB);
});
