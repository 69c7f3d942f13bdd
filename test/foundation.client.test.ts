import { createClient } from "../src/client";
import * as c from "../src/codec";
import { endpoint, handle } from "../src/http";
import { startApp } from "./support/service";

const echo = endpoint({
  method: "post",
  path: "/echo/:name",
  summary: "Give the input back",
  params: { name: c.string() },
  body: c.dateTime,
  response: c.object({ name: c.string(), at: c.dateTime }),
});

test("the client's values reach the handler and come back as they were", async () => {
  const routes = [handle(echo, ({ params, body }) => ({ ...params, at: body }))];
  const client = createClient({ baseUrl: (await startApp({ overrides: { routes } })).url });
  const [name, at] = ["a/b?", new Date(0)];
  expect((await client.call(echo, { params: { name }, body: at })()).right).toEqual({ name, at });
});
