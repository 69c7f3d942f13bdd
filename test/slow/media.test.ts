import { once } from "node:events";
import { request } from "node:http";
import { Readable } from "node:stream";
import { endpoint, handle } from "../../src/http";
import { file, multipart, stream } from "../../src/media";
import { startApp } from "../support/service";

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
