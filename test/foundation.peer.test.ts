import * as c from "../src/codec";
import { endpoint } from "../src/http";
import { createPeer, extensible, Unrecognized } from "../src/peer";
import { upstreamConnector } from "../src/upstream";
import { replyJson, startFakeServer } from "./support/fakeServer";

const getState = endpoint({
  method: "get",
  path: "/:status",
  summary: "Answer with a status",
  params: { status: c.integer() },
  response: extensible(c.enumOf(["open"])),
  errorBodies: { 404: c.string() },
});

test("a peer's new value is unrecognized, and its declared error is decoded but is our 502", async () => {
  const { url } = await startFakeServer((request, res) =>
    replyJson(res, "new", Number(request.url.slice(1))),
  );
  const peer = createPeer("other", upstreamConnector({ timeoutMs: 20_000 }), { url });
  const ask = (status: number) => peer.call(getState, { params: { status } })();
  expect((await ask(200)).right).toBeInstanceOf(Unrecognized);
  const { left } = await ask(404);
  expect([left.status, left.answer]).toEqual([502, { status: 404, body: "new" }]);
});
