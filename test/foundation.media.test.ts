import { endpoint, handle } from "../src/http";
import { file, multipart, stream } from "../src/media";
import { startApp } from "./support/service";

const echoFile = endpoint({
  method: "post",
  path: "/echo",
  summary: "Give a file back",
  body: multipart({ upload: file({ max: "1kb" }) }),
  response: stream("text/plain"),
});

test("an upload streams back whole, and one past its limit is a 413", async () => {
  const routes = [handle(echoFile, ({ body }) => body.upload.stream())];
  const service = await startApp({ overrides: { routes } });
  const send = (text: string) => {
    const body = new FormData();
    body.set("upload", new File([text], "a.txt"));
    return service.post("/echo", { body });
  };
  expect([(await send("é")).text, (await send("a".repeat(2000))).status]).toEqual(["é", 413]);
});
