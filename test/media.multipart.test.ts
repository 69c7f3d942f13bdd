import { Readable } from "node:stream";
import { buffer } from "node:stream/consumers";
import * as fc from "fast-check";
import * as c from "../src/codec";
import { endpoint, handle } from "../src/http";
import { bytes, file, multipart } from "../src/media";
import { partsOf } from "../src/media/parts";
import { startApp } from "./support/service";

let service;
beforeAll(async () => {
  const fields = {
    doc: c.optional(file({ max: "1kb", types: ["text/*"] })),
    note: c.optional(c.string()),
  };
  const body = multipart(fields, { unknownKeys: "drop" });
  const route = handle(
    endpoint({ method: "post", path: "/form", summary: "", body, response: c.unknown }),
    async ({ body: { doc, note } }) => ({
      note,
      doc: doc && { name: doc.name, type: doc.type, text: String(await buffer(doc.stream())) },
    }),
  );
  service = await startApp({ overrides: { routes: [route] } });
});

const send = (body) =>
  service.post("/form", { body, headers: { "content-type": 'multipart/form-data; boundary="b"' } });
const part = (head, content = "hi") => `--b\r\nContent-Disposition: ${head}\r\n\r\n${content}\r\n`;
const form = (...parts) => `${parts.join("")}--b--`;

test.each([
  ['form-data; name="doc"; filename="end\\"', "end\\"],
  ['form-data; name="doc"; filename="a\\\\b;%22.txt"', 'a\\\\b;".txt'],
  ['form-data; name="doc"; filename="a\\"b.txt"', 'a"b.txt'],
  ['form-data; name="doc"; filename="a\\";b\\\\"', 'a";b\\'],
  ['form-data; filename="end\\" ; name="doc"', "end\\"],
  ['form-data; name="doc"; filename="a.txt";', "a.txt"],
  ["form-data; name=doc[]; filename=my é.txt", "my é.txt"],
  ["form-data; name=doc; filename=\"=?utf-8?B?w6k=?=\"; filename*=utf-8''%C3%A9", "é"],
  ['attachment; NAME="doc";\r\n filename="a"\r\nContent-MD5: x', "a"],
])("a file under %j arrives, named %j", async (head, name) => {
  expect((await send(form(part(head)))).body.doc).toEqual({ name, type: "text/plain", text: "hi" });
});

test("a file keeps a name in Latin-1, and its type as it was written", async () => {
  const type = "Text/CSV; charset=windows-1252";
  const sent = form(part(`form-data; name="doc"; filename="é"\r\nContent-Type: ${type}`));
  expect((await send(Buffer.from(sent, "latin1"))).body.doc).toMatchObject({ name: "é", type });
});

test("a byte of Latin-1 in another header leaves a name in UTF-8 as it is", async () => {
  const sent = form(part('form-data; name=doc; filename="\xC3\xA9"\r\nX-Note: \xE9'));
  expect((await send(Buffer.from(sent, "latin1"))).body.doc.name).toBe("é");
});

test.each([
  ["", "\xEF\xBF\xBD", "\uFFFD"],
  ['; filename="note"', "hi", "hi"],
  ["\r\nContent-Type: text/plain; charset=windows-1252", "\x80\x93", "€“"],
  ['\r\nContent-Type: text/plain; x="a;charset=latin1"', "\xC3\xA9", "é"],
  ['\r\nContent-Type: text/plain; x="a"; charset="latin1"', "\xE9", "é"],
  ["\r\nContent-Type: text/plain; charset=UTF-16", "\xFE\xFF\0h\0i", "hi"],
  ["\r\nContent-Type: text/plain; charset=ISO-8859-1", "\xEF\xBB\xBF\xC3\xA9", "é"],
  ["\r\nContent-Type: text/plain; charset=US-ASCII", "\xC3\xA9", "é"],
])("text with %j is read as it was meant", async (more, bytes, note) => {
  const sent = form(
    part("form-data; name=other", "\xFF"),
    part(`form-data; name=note${more}`, bytes),
  );
  expect((await send(Buffer.from(sent, "latin1"))).body).toEqual({ note });
});

test("a preamble, padding, a part with no content and an epilogue hide no part", async () => {
  const empty = "before\r\n--b \r\nContent-Disposition: form-data; name=doc\r\n\r\n";
  const sent = `${form(empty, part("form-data; name=note"))}\r\nafter`;
  expect((await send(sent)).body).toEqual({ note: "hi" });
});

test.each(["\uFEFF", "\n", " "])("%j before the first boundary hides no part", async (start) => {
  expect((await send(start + form(part("form-data; name=note")))).body).toEqual({ note: "hi" });
});

test("a file input that was left empty does not count as a file, but a nameless file does", async () => {
  const chosen = part('form-data; name=doc; filename="a"');
  const nameless = (content) => part('form-data; name=doc; filename=""', content);
  expect((await send(form(chosen, nameless("")))).body.doc).toMatchObject({ name: "a" });
  expect((await send(form(chosen, nameless("x")))).status).toBe(413);
});

test("the files of one form stay apart, and thirty need no more listeners than one", async () => {
  const body = multipart({ docs: c.array(file({ max: "1mb" }), { max: 50 }) });
  const route = handle(
    endpoint({ method: "post", path: "/many", summary: "", body, response: c.unknown }),
    async ({ body: { docs }, res }) => ({
      listeners: res.listenerCount("close"),
      texts: await Promise.all(docs.map(async (doc) => String(await buffer(doc.stream())))),
    }),
  );
  const many = await startApp({ overrides: { routes: [route] } });
  const upload = async (texts) => {
    const data = new FormData();
    for (const text of texts) data.append("docs", new File([text], "a"));
    return (await many.post("/many", { body: data })).body;
  };
  const texts = Array.from({ length: 30 }, (_, index) => `${index},`.repeat(index ** 3 * 4));
  expect(await upload(texts)).toEqual({ listeners: (await upload(["one"])).listeners, texts });
});

const serve = (body, more = {}) => {
  const declared = endpoint({ method: "post", path: "/", summary: "", body, ...more });
  return startApp({ overrides: { routes: [handle(declared, () => undefined)] } });
};
const formOf = (...files) => {
  const data = new FormData();
  for (const each of files) data.append("docs", each);
  return data;
};

test("a form that is full to every limit passes, however long its names", async () => {
  const docs = c.array(c.nullable(file({ max: "1kb" })), { max: 20 });
  const { post } = await serve(multipart({ docs }), { bodyLimit: "1kb" });
  const full = Array(20).fill(new File(["a".repeat(1024)], "é".repeat(1000)));
  expect((await post("/", { body: formOf(...full) })).status).toBe(204);
});

test.each([
  ["*/*", "image/png"],
  [
    "application/vnd.ms-excel.sheet.macroEnabled.12",
    "application/vnd.ms-excel.sheet.macroEnabled.12",
  ],
  ["text/csv; charset=utf-8", "text/csv"],
])("a file or a body that is declared as %s may be %s", async (declared, type) => {
  const sent = new File(["a"], "a", { type });
  const asFile = await serve(multipart({ docs: file({ max: "1kb", types: [declared] }) }));
  expect((await asFile.post("/", { body: formOf(sent) })).status).toBe(204);
  const asBody = await serve(bytes([declared]));
  expect((await asBody.post("/", { body: sent })).status).toBe(204);
});

test.each([
  [400, "has no name", part("form-data")],
  [400, "no filename", part("form-data; name=doc")],
  [
    400,
    "no empty line",
    `--b\r\nContent-Disposition: form-data; name=note\r\n${part("a; name=b")}`,
  ],
  [400, "inside a part", part("form-data; name=note", "a\r\n--bc\r\n\r\n")],
  [400, "inside a part", part("form-data; name=note", "a\r\n--b--c")],
  [400, "malformed header", part("form-data; name=note\nContent-Transfer-Encoding: base64")],
  [400, "malformed header", part("form-data; name=note\r\nContent-Type : text/csv")],
  [400, "stray quote", part('form-data; name=doc; filename="a.txt')],
  [400, "stray quote", part('form-data; name=doc; filename="a"b.txt"')],
  [400, "over 16 KB", part(`form-data; name=${"a".repeat(17_000)}`)],
  [400, "CRLF", part("form-data; name=note").replaceAll("\r", "")],
  [400, "no NUL", part("form-data; name=doc; filename=a\r\nContent-Type: text/\0")],
  [415, "Transfer-Encoding", part("form-data; name=note\r\nContent-Transfer-Encoding: base64")],
])("a %i says %j", async (status, reason, sent) => {
  expect(await send(form(sent))).toMatchObject({ status, text: expect.stringContaining(reason) });
});

test("every file of a FormData comes out whole, wherever the network cuts the body", async () => {
  const nearBoundary = fc.constantFrom("\r", "\n", "-", "\r\n------formdata", "\r\n\r\n", "é");
  const files = fc.array(
    fc.record({
      filename: fc.string({ minLength: 1, unit: fc.constantFrom(...'a é"\\;=\n') }),
      text: fc.string({ unit: nearBoundary }),
    }),
    { minLength: 1, maxLength: 4 },
  );
  const property = fc.asyncProperty(files, fc.integer({ min: 1, max: 90 }), async (sent, size) => {
    const data = new FormData();
    for (const { filename, text } of sent) data.append("doc", new File([text], filename));
    const encoded = new Response(data);
    const whole = await encoded.bytes();
    const chunks = Array.from({ length: Math.ceil(whole.length / size) }, (_, index) =>
      whole.subarray(index * size, (index + 1) * size),
    );
    const received = [];
    for await (const each of partsOf(Readable.from(chunks), encoded.headers.get("content-type")))
      received.push({ filename: each.filename, text: String(await buffer(each.content)) });
    expect(received).toEqual(sent);
  });
  await fc.assert(property, { seed: 7578, numRuns: 200 });
});
