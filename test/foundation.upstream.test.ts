import * as c from "../src/codec";
import { upstreamConnector } from "../src/upstream";
import { replyJson, startFakeServer } from "./support/fakeServer";

test.each([
  ["GET", { right: 2 }],
  ["POST", { left: { status: 502 } }],
])("a %s whose first attempt fails gives %j", async (method, result) => {
  const server = await startFakeServer((_request, res) =>
    replyJson(res, server.requests.length, server.requests.length === 1 ? 503 : 200),
  );
  const upstream = upstreamConnector({ timeoutMs: 20_000 })("other");
  expect(await upstream({ method, url: server.url, reply: c.integer() })()).toMatchObject(result);
});
