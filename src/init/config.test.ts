import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { inspect, parseEnv } from "node:util";
import { tempDir } from "../../test/support/cleanup";
import * as c from "../codec";
import { unwrap } from "../errors";
import { Secret } from "../logging";
import { text } from "../setup/codecs";
import { decodeConfig } from "./config";
import { readDotenv } from "../setup/dotenv";
import { decodeVariables } from "../setup/variables";

const configOf = (env) => unwrap(decodeConfig(env));
const fileWith = (content) => {
  const path = join(tempDir(), "file");
  writeFileSync(path, content);
  return path;
};

test("an unset or empty variable takes its default", () => {
  expect(configOf({ PORT: " " })).toEqual(configOf({}));
  expect(configOf({}).http).toMatchObject({
    port: 8080,
    host: "127.0.0.1",
    bodyLimit: 1_048_576,
    requestTimeoutMs: 30_000,
  });
});

test.each([
  ...["true", "TRUE", "1", " yes ", "On"].map((value) => [
    { LOG_PRETTY: value },
    { logging: { pretty: true } },
  ]),
  ...["false", "0", "off", "No"].map((value) => [
    { LOG_PRETTY: value },
    { logging: { pretty: false } },
  ]),
  [{ LOG_LEVEL: "WARN" }, { logging: { level: "warn" } }],
  [{ PORT: " 80\r", HOST: "[::1]" }, { http: { port: 80, host: "::1" } }],
  [
    { BODY_LIMIT: "1.5 KB", REQUEST_TIMEOUT: "2m" },
    { http: { bodyLimit: 1536, requestTimeoutMs: 120_000 } },
  ],
  [{ TRUST_PROXY: "1" }, { http: { trustProxy: 1 } }],
  [{ TRUST_PROXY: "10.0.0.0/8, loopback" }, { http: { trustProxy: ["10.0.0.0/8", "loopback"] } }],
])("%j means what it looks like", (env, expected) => {
  expect(configOf(env)).toMatchObject(expected);
});

test.each([
  ...["80a", "0x50", "70000", "-1", "tcp://10.0.0.1:80"].map((value) => ["PORT", value]),
  ...["30", "0s", "99d", "5constructor"].map((value) => ["REQUEST_TIMEOUT", value]),
  ["BODY_LIMIT", "lots"],
  ["TRUST_PROXY", "10.0.0.0/99"],
  ["CORS_ORIGINS", "https://a.example/path"],
])("%s=%s is refused by name", (name, value) => {
  expect(() => configOf({ [name]: value })).toThrow(
    new RegExp(`${name}: expected .*, got "${value}"`),
  );
});

test("a required variable is needed in development too, and by every command", () => {
  const variables = {
    SEATS: { codec: c.integer(), description: "", required: true },
    URL: { codec: text, description: "", enoughFor: ["migrate"] },
  };
  for (const command of ["serve", "migrate"])
    expect(() => unwrap(decodeVariables(variables, {}, command))).toThrow(
      "SEATS: required in every environment",
    );
});

describe("a secret", () => {
  const variables = {
    KEY: { codec: c.meta(text, { secret: true }), description: "", requiredInProduction: true },
  };
  const decode = (env) => unwrap(decodeVariables(variables, env));

  test("may come from a file", () => {
    expect(decode({ KEY_FILE: fileWith("\uFEFFhunter2\r\n") })).toEqual({ KEY: "hunter2" });
  });

  test.each([
    [{ KEY_FILE: "/no/such/file" }, "cannot be read (ENOENT)"],
    [{ KEY_FILE: "/dev/null" }, "is empty"],
    [{ KEY_FILE: "/dev/null", KEY: "a" }, "not both"],
    [{ NODE_ENV: "prod" }, "KEY: required in production"],
  ])("with %j is refused", (env, reason) => {
    expect(() => decode(env)).toThrow(reason);
  });

  test("never prints", () => {
    const secret = new Secret("hunter2");
    expect(
      [`${secret}`, JSON.stringify(secret), inspect(secret, { showHidden: true })].join(),
    ).not.toContain("hunter2");
    expect(() => configOf({ PORT: `tcp://ada:${"hunter2".repeat(9)}@host` })).not.toThrow(
      "hunter2",
    );
  });
});

describe(".env", () => {
  const CLEAN = "A=1\nB=two wörds\nC=p#ss=$x\n";
  test.each([
    ["as it is", CLEAN],
    ["with a BOM and CRLF", `\uFEFF${CLEAN.replaceAll("\n", "\r\n")}`],
    ["in UTF-16LE", Buffer.from(`\uFEFF${CLEAN}`, "utf16le")],
    ["in UTF-16BE", Buffer.from(`\uFEFF${CLEAN}`, "utf16le").swap16()],
    [
      "with export, quotes and comments",
      "# a\n\n export A = 1  # b\nB=\"two wörds\" # c\nC='p#ss=$x'",
    ],
  ])("reads the same %s", (_, content) => {
    expect(unwrap(readDotenv(fileWith(content)))).toEqual({ A: "1", B: "two wörds", C: "p#ss=$x" });
  });

  test.each([
    "A=`two # words` # comment",
    'A=`it\'s "both"\nover lines`',
    "A='one\ntwo'",
    'A="one\ntwo\\nthree"',
    'A="C:\\dir\\"\nB=1',
    'A={"a": "b"}',
    "A=",
  ])("%j reads as in Node's own parser", (content) => {
    expect(unwrap(readDotenv(fileWith(content)))).toEqual({ ...parseEnv(content) });
  });

  test.each([
    ["A=1\nPORT 80", "line 2"],
    ['A="open\nB=2', "line 1"],
    [Buffer.from("A=é", "latin1"), "not valid UTF-8"],
  ])("%j is refused, not skipped", (content, reason) => {
    expect(() => unwrap(readDotenv(fileWith(content)))).toThrow(reason);
  });
});

test("a variable takes the codecs of requests, and its text is converted as a query's is", () => {
  const variables = {
    COUNT: { codec: c.integer({ min: 1 }), description: "" },
    SIZES: { codec: c.array(c.number()), description: "" },
    MAIL: { codec: c.email, description: "" },
  };
  expect(unwrap(decodeVariables(variables, { COUNT: " 3", SIZES: "1.5, 2" }))).toEqual({
    COUNT: 3,
    SIZES: [1.5, 2],
  });
  expect(() => unwrap(decodeVariables(variables, { COUNT: "0", MAIL: "a" }))).toThrow(
    /COUNT: expected an integer of at least 1.*MAIL: expected an email/s,
  );
});
