import type { Express } from "express";
import * as E from "fp-ts/Either";
import { pointerTo } from "../codec";
import { type AppError, ContentTooLargeError, UnsupportedMediaTypeError } from "../errors";
import { arriving, textIn, tooLarge } from "./bodies";
import { essenceOf } from "./fields";
import { type FileLimits, PARTS_READER, type ReadParts, type Upload } from "./multipart";
import { invalid, MAX_HEAD_BYTES, type Part, partsOf } from "./parts";
import { type Spool, spoolFor, waitForRoom } from "./spool";

const MAX_PARTS = 1000;

const invalidField = (name: string, detail: string): AppError =>
  invalid(pointerTo(name.slice(0, 40)), detail);

const allowsType = ({ types }: FileLimits, type: string): boolean => {
  const essence = essenceOf(type);
  const ranges = [essence, essence.replace(/\/.*/, "/*"), "*/*"];
  return types?.some((allowed) => ranges.includes(essenceOf(allowed))) ?? true;
};

/** Gives nothing for the empty part that a browser sends when no file was chosen. */
const readFile = async (
  part: Part,
  { field, limits, earlier }: { field: string; limits: FileLimits; earlier: number },
  spool: Spool,
): Promise<Upload | undefined> => {
  const { filename: name = "", type = "text/plain" } = part;
  const check = (): void => {
    if (earlier >= limits.count)
      throw new ContentTooLargeError(`Too many files: ${field} takes ${limits.count}.`);
    if (!allowsType(limits, type))
      throw new UnsupportedMediaTypeError(
        `${field} takes a file of the type ${String(limits.types?.join(" or "))}.`,
      );
  };
  // Without a name, only its content tells whether it is a file.
  if (name) check();
  const content = await spool(part.content, `The file in ${field}`, limits.bytes);
  if (!name && content.size === 0) return undefined;
  if ((part.filename ?? part.type) === undefined)
    throw invalidField(field, "expected a file, got a part with no filename");
  if (!name) check();
  return { name, type, ...content };
};

/** The text fields of one form share the limit. */
const textReader = (limit: number): ((part: Part) => Promise<string>) => {
  let size = 0;
  return async ({ name, type, content }) => {
    const pieces: Buffer[] = [];
    for await (const piece of content) {
      if ((size += piece.length) > limit) throw tooLarge("The form's text", limit);
      pieces.push(piece);
    }
    const text = textIn(type, Buffer.concat(pieces));
    if (E.isLeft(text)) throw invalidField(name, text.left);
    return text.right;
  };
};

const readParts: ReadParts = async (exchange, { fields, files, dropsUnknown }) => {
  const { req, res, bodyLimit } = exchange;
  const fileBytes = [...files.values()].reduce(
    (sum, { bytes, count }) => sum + (MAX_HEAD_BYTES + bytes) * count,
    0,
  );
  await waitForRoom(exchange, Math.min(Number(req.get("content-length") ?? Infinity), fileBytes));
  const body = arriving(exchange, fileBytes + bodyLimit);
  const [readText, spool] = [textReader(bodyLimit), spoolFor(res)];
  const pairs: [name: string, value: unknown][] = [];
  let count = 0;

  for await (const part of partsOf(body, req.get("content-type") ?? "")) {
    if (++count > MAX_PARTS)
      throw new ContentTooLargeError(`The form has over ${MAX_PARTS} parts.`);
    const name = Object.hasOwn(fields, part.name) ? part.name : part.name.replace(/\[\d*\]$/, "");
    const limits = files.get(name);
    if (limits) {
      const earlier = pairs.filter(([other]) => other === name).length;
      const upload = await readFile(part, { field: name, limits, earlier }, spool);
      if (upload) pairs.push([name, upload]);
      continue;
    }
    const isUnknown = !Object.hasOwn(fields, name);
    if (isUnknown && dropsUnknown) continue;
    if (isUnknown && part.filename !== undefined)
      throw invalidField(name, "expected no file under this name");
    pairs.push([part.name, await readText(part)]);
  }
  return pairs;
};

/** Lets the app's endpoints read `multipart` bodies. */
export const acceptUploads = (app: Express): void => void app.set(PARTS_READER, readParts);
