import { createServer } from "node:http";

const send = (res, status, value) => {
  const body = JSON.stringify(value);
  res
    .writeHead(status, {
      "content-type": "application/json",
      "content-length": Buffer.byteLength(body),
    })
    .end(body);
};

createServer((req, res) => {
  if (req.method === "GET")
    return send(res, 200, {
      message: `Hello, ${decodeURIComponent(req.url.slice("/hello/".length))}!`,
    });
  let text = "";
  req.setEncoding("utf8").on("data", (chunk) => (text += chunk));
  req.on("end", () => {
    const { name } = JSON.parse(text);
    if (typeof name === "string") send(res, 200, { message: `Hello, ${name}!` });
    else send(res, 400, { status: 400 });
  });
}).listen(process.env.PORT, "127.0.0.1");
