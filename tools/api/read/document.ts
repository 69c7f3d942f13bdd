import { parse } from "yaml";
import { decodeText } from "../../../src/codec/bytes";
import { isRecord } from "../../../src/codec/Codec";
import { readUsersFile, refuse } from "../../template/feature/model";
import { Node } from "./Node";

const MAX_BYTES = 100 * 1024 * 1024;

export const isUrl = (source: string): boolean => /^https?:\/\//i.test(source);

/** Without a password or a query, either of which may be a secret. */
export const printable = (source: string): string =>
  isUrl(source) ? source.replace(/^(\w+:\/\/)[^/]*@/, "$1").replace(/[?#].*/s, "") : source;

const download = async (source: string): Promise<string> => {
  const fail = (reason: string): never => refuse(`Cannot fetch ${printable(source)}: ${reason}`);
  const url = URL.parse(source) ?? fail("it is not a valid URL.");
  const login = decodeURIComponent(`${url.username}:${url.password}`);
  const headers = new Headers(
    login === ":" ? {} : { authorization: `Basic ${Buffer.from(login).toString("base64")}` },
  );
  const failed = (error: unknown): never =>
    fail(`${String(error instanceof Error ? (error.cause ?? error) : error)}.`);
  const response = await fetch(Object.assign(url, { username: "", password: "" }), {
    headers,
    redirect: "manual",
    signal: AbortSignal.timeout(60_000),
  }).catch(failed);
  const location = response.headers.get("location");
  if (location) fail(`it redirects to ${JSON.stringify(location)}. If you trust that, name it.`);
  if (!response.ok) fail(`it answered ${response.status}.`);

  const chunks: Uint8Array[] = [];
  const read = async (stream: AsyncIterable<Uint8Array> | []): Promise<boolean> => {
    let size = 0;
    for await (const chunk of stream) {
      if ((size += chunk.length) > MAX_BYTES) return false;
      chunks.push(chunk);
    }
    return true;
  };
  if (!(await read(response.body ?? []).catch(failed))) fail("it is larger than 100 MB.");
  const text = decodeText(Buffer.concat(chunks));
  return text._tag === "Right" ? text.right : fail(`it ${text.left}.`);
};

const parsed = (text: string): unknown => {
  try {
    return JSON.parse(text);
  } catch {
    try {
      return parse(text, { merge: true, maxAliasCount: 10_000, logLevel: "error" });
    } catch (error) {
      return refuse(`The document is neither JSON nor YAML: ${String(error).split("\n")[0] ?? ""}`);
    }
  }
};

/** Tells an API's document from a sample of data, without minding whether it parses. */
export const looksLikeApi = (text: string): boolean =>
  /"(openapi|swagger)"\s*:\s*"?\d/.test(text) && /"(paths|info)"\s*:/.test(text);

/** Swagger 2 is upgraded. What differs between 3.0 and 3.1 is read in both spellings. */
export const parseDocument = async (text: string): Promise<Node> => {
  const value = parsed(text);
  const document = new Node(value);
  if (isRecord(value) && /^2(\.0)?/.test(document.get("swagger").text ?? "")) {
    const { upgradeFromTwoToThree } = await import("@scalar/openapi-upgrader/2.0-to-3.0");
    try {
      return new Node(upgradeFromTwoToThree({ ...value, swagger: "2.0" }));
    } catch (error) {
      return refuse(`The document is not valid Swagger 2: ${String(error)}`);
    }
  }
  return /^3(\.[01]|$)/.test(document.get("openapi").text ?? "")
    ? document
    : refuse(
        "The document is not OpenAPI 3.0, OpenAPI 3.1 or Swagger 2, by its field openapi or swagger.",
      );
};

export const loadDocument = async (source: string): Promise<Node> =>
  parseDocument(isUrl(source) ? await download(source) : readUsersFile(source));
