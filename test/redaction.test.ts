import axios from "axios";
import { logging } from "../src/logging";
import { replyJson, startFakeServer } from "./support/fakeServer";
import { logs } from "./support/logs";

const logged = (fields) => (logging.info(fields, "test"), logs.at(-1));
const JWT = "eyJhbGciOiJub25lIn0.eyJzdWIiOiJhZGEifQ.hunter2";

test("the real errors of axios and fetch hold no credential, and still say what failed", async () => {
  const server = await startFakeServer((request, res) => replyJson(res, request.headers, 401));
  const headers = { authorization: "Bearer hunter2", "x-partner": "hunter2", cookie: "s=hunter2" };
  const call = () =>
    axios
      .post(`${server.url}/a?k=hunter2`, { pin: "hunter2" }, { headers, proxy: false })
      .catch((err) => err);
  const errors = [
    await call(),
    new Error("refused", { cause: await fetch(server.url, { headers }) }),
  ];
  server.stop();
  errors.push(
    await call(),
    await fetch(server.url.replace("//", "//ada:hunter2@")).catch((err) => err),
    await fetch(server.url, { headers: { authorization: "Bearer hunter2\n!" } }).catch(
      (err) => err,
    ),
  );
  const lines = errors.map((err) => logged({ err }));
  expect(JSON.stringify(lines)).not.toContain("hunter2");
  expect(lines[0].err).toMatchObject({
    response: { status: 401 },
    config: { url: `${server.url}/a` },
  });
});

test.each([
  [
    "raw header text",
    "GET / HTTP/1.1\r\nAuthorization: Token hunter2\r\nCookie: a=b; c=hunter2\r\nX-Api-Key: hunter2\r\n",
  ],
  ["a list of headers", ["Host", "a", "Authorization", "hunter2"]],
  ["pairs", [["x-api-key", "hunter2"]]],
  ["a name and a value", { name: "cookie", value: "hunter2" }],
  ["Headers", new Headers({ authorization: "hunter2" })],
  ["a Map", new Map([["password", "hunter2"]])],
  ["URLSearchParams", new URLSearchParams("client_secret=hunter2")],
  ["a URL", new URL("https://a.example/?access_token=hunter2")],
  ["JSON text", JSON.stringify({ password: 'a "b" hunter2' })],
  ["a form", "user=ada&password=hunter2"],
  ["other names", { tokens: ["hunter2"], pwd: "hunter2", password_confirmation: "hunter2" }],
  ["JSON inside JSON", JSON.stringify(JSON.stringify({ token: "hunter2" }))],
  ["a command", "Command failed: deploy --token hunter2, with password: hunter2"],
  ["a URL with a slash in its password", "postgres://app:12/hunter2@db/shop"],
  [
    "a private key",
    `-----BEGIN PRIVATE KEY-----\n${"hunter2".repeat(9)}\n-----END PRIVATE KEY-----`,
  ],
  ["bytes", Buffer.from("hunter2")],
  ["a JWT in a sentence", `could not use ${JWT} here`],
  ["an SQL error's detail", "Key (code)=(hunter2) already exists."],
])("no credential is logged from %s", (_, value) => {
  logged({ value });
  logging.child({ value }).info("a child");
  logging.info("formatted: %j", { value });
  expect(JSON.stringify(logs.slice(-3))).not.toMatch(/hunter2|104,117/);
});

test("a number under a credential's name is hidden in a formatted message too, but a count is not", () => {
  logging.info("formatted: %j", { password: 123_456, totalTokens: 7 });
  expect(logs.at(-1).msg).toBe('formatted: {"password":"[redacted]","totalTokens":7}');
});

test.each(["accessToken", "Authorization", "x-api-key", "DB_PASSWORD", "token"])(
  "a child logger's binding named %s is hidden, and its others are kept",
  (name) => {
    const child = logging.child({ [name]: "hunter2", tenant: "acme" });
    child.info("a child");
    child.child({ [name]: "hunter2" }, { msgPrefix: "its " }).info("child");
    const rebound = logging.child({ tenant: "acme" });
    rebound.setBindings({ [name]: "hunter2" });
    rebound.info("bound later");
    expect(logs.slice(-3)).toMatchObject(
      ["a child", "its child", "bound later"].map((msg) => ({
        msg,
        tenant: "acme",
        [name]: "[redacted]",
      })),
    );
  },
);

test("ordinary text and values are logged as they are", () => {
  const fields = {
    text: "Basic authentication failed for ada@example.com: bearer tokens expire, f(x)=(a)",
    totalTokens: 7,
    n: [1, null, true],
  };
  expect(logged(fields)).toMatchObject(fields);
  expect(logged({ set: new Set([1]), map: new Map([["a", 2n]]), at: new Date(0) })).toMatchObject({
    set: [1],
    map: { a: "2" },
    at: "1970-01-01T00:00:00.000Z",
  });
});

test("no value makes a line of unbounded size, or makes the logger throw", () => {
  let shared = {};
  for (let depth = 0; depth < 12; depth++) shared = Array(50).fill(shared);
  const hostile = Object.defineProperty({}, "a", { enumerable: true, get: () => JSON.parse("{") });
  const values = [
    "a".repeat(1e7),
    Array(1e6).fill("a"),
    shared,
    { ["k".repeat(1e6)]: 1 },
    new Error("a".repeat(1e6)),
    hostile,
  ];
  for (const value of values) expect(JSON.stringify(logged({ value })).length).toBeLessThan(50_000);
  logging.info("a".repeat(1e6));
  expect(logs.at(-1).msg.length).toBeLessThan(10_000);
});
