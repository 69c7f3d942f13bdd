import { randomUUID } from "node:crypto";
import { open, unlink } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Express, Response } from "express";
import * as E from "fp-ts/Either";
import { pointerTo } from "../codec";
import {
  type AppError,
  BadRequestError,
  ContentTooLargeError,
  InternalError,
  propertyOf,
  UnsupportedMediaTypeError,
} from "../errors";
import { arriving, textIn, tooLarge } from "./bodies";
import { type FileLimits, PARTS_READER, type ReadParts, type Upload } from "./multipart";
import { invalid, type Part, partsOf } from "./parts";

const CHUNK_BYTES = 256 * 1024;
const MAX_PARTS = 1000;

/** The file has no name on disk, so nothing is left of it however the request or the process ends. */
const spool = async (
  chunks: AsyncIterable<Buffer>,
  what: string,
  limit: number,
  res: Response,
): Promise<Pick<Upload, "size" | "stream">> => {
  const path = join(tmpdir(), `upload-${randomUUID()}`);
  const handle = await open(path, "wx+", 0o600);
  if (res.closed) void handle.close();
  else res.on("close", () => void handle.close());
  await unlink(path);

  let size = 0;
  for await (const chunk of chunks) {
    if ((size += chunk.length) > limit) throw tooLarge(what, limit);
    await handle.appendFile(chunk);
  }
  return {
    size,
    stream: async function* () {
      for (let position = 0; position < size; position += CHUNK_BYTES) {
        const buffer = Buffer.alloc(Math.min(CHUNK_BYTES, size - position));
        if (!res.closed) yield (await handle.read({ buffer, position })).buffer;
        else throw new BadRequestError("The request ended before its file was read.");
      }
    },
  };
};

const invalidField = (name: string, detail: string): AppError =>
  invalid(pointerTo(name.slice(0, 40)), detail);

const allowsType = ({ types }: FileLimits, type: string): boolean => {
  const bare = type.replace(/;.*/s, "").trim().toLowerCase();
  return types?.some((allowed) => [bare, bare.replace(/\/.*/, "/*")].includes(allowed)) ?? true;
};

/** Gives nothing for the empty part that a browser sends when no file was chosen. */
const readFile = async (
  field: string,
  part: Part,
  limits: FileLimits,
  res: Response,
): Promise<Upload | undefined> => {
  const { filename: name = "", type = "text/plain" } = part;
  const wrongType = new UnsupportedMediaTypeError(
    `${field} takes a file of the type ${String(limits.types?.join(" or "))}.`,
  );
  if (name && !allowsType(limits, type)) throw wrongType;
  const content = await spool(part.content, `The file in ${field}`, limits.bytes, res).catch(
    (cause: unknown) => {
      if (propertyOf(cause, "syscall") === undefined) throw cause;
      if (res.closed) throw new BadRequestError("The body ended early.", { cause });
      throw new InternalError("Cannot keep an upload in the temporary directory.", { cause });
    },
  );
  if (!name && content.size === 0) return undefined;
  if ((part.filename ?? part.type) === undefined)
    throw invalidField(field, "expected a file, got a part with no filename");
  if (!allowsType(limits, type)) throw wrongType;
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
  const fileBytes = [...files.values()].reduce((sum, { bytes, count }) => sum + bytes * count, 0);
  const body = arriving(exchange, fileBytes + bodyLimit);
  const readText = textReader(bodyLimit);
  const pairs: [name: string, value: unknown][] = [];
  let count = 0;

  for await (const part of partsOf(body, req.get("content-type") ?? "")) {
    if (++count > MAX_PARTS)
      throw new ContentTooLargeError(`The form has over ${MAX_PARTS} parts.`);
    const name = Object.hasOwn(fields, part.name) ? part.name : part.name.replace(/\[\d*\]$/, "");
    const limits = files.get(name);
    if (limits) {
      if (pairs.filter(([earlier]) => earlier === name).length >= limits.count)
        throw new ContentTooLargeError(`Too many files: ${name} takes ${limits.count}.`);
      const upload = await readFile(name, part, limits, res);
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
