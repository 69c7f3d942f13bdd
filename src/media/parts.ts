import { isUtf8 } from "node:buffer";
import { MIMEType } from "node:util";
import { parse } from "content-disposition";
import * as E from "fp-ts/Either";
import { type AppError, BadRequestError, UnsupportedMediaTypeError } from "../errors";

// Not busboy, which skips a part whose header it cannot read and drops a type's parameters.

export interface Part {
  readonly name: string;
  readonly filename: string | undefined;
  readonly type: string | undefined;
  /** What is unread when the next part is asked for is skipped. */
  readonly content: AsyncIterable<Buffer>;
}

const MAX_HEAD_BYTES = 16 * 1024;
const MAX_BOUNDARY = 200;

export const invalid = (pointer: string, detail: string): AppError =>
  new BadRequestError("The request has 1 problem.", {
    problems: [{ in: "body", pointer, detail }],
  });

const notAForm = (reason: string): AppError => invalid("", `is not a valid form: ${reason}`);

/** Reads on demand, and holds back only what may be the start of a mark. */
class Scanner {
  // The first boundary lacks the line break that belongs to every other.
  #held = Buffer.from("\r\n");

  constructor(private readonly source: AsyncIterator<Uint8Array, unknown>) {}

  async #readMore(): Promise<void> {
    const next = await this.source.next();
    if (next.done) throw notAForm("it has no closing boundary, or its lines do not end in CRLF");
    this.#held = Buffer.concat([this.#held, next.value]);
  }

  async isAt(mark: string): Promise<boolean> {
    while (this.#held.length < mark.length) await this.#readMore();
    return this.#held.toString("latin1", 0, mark.length) === mark;
  }

  /** The bytes before the mark, which is then dropped. */
  async *upTo(mark: string): AsyncGenerator<Buffer> {
    for (;;) {
      const found = this.#held.indexOf(mark, 0, "latin1");
      const end = found >= 0 ? found : Math.max(0, this.#held.length - mark.length + 1);
      const piece = this.#held.subarray(0, end);
      this.#held = this.#held.subarray(found >= 0 ? end + mark.length : end);
      if (piece.length > 0) yield piece;
      if (found >= 0) return;
      await this.#readMore();
    }
  }
}

const skip = async (pieces: AsyncIterator<unknown>): Promise<void> => {
  while (!(await pieces.next()).done);
};

const readHead = async (scanner: Scanner): Promise<Omit<Part, "content">> => {
  let bytes = Buffer.alloc(0);
  for await (const piece of scanner.upTo("\r\n\r\n")) {
    bytes = Buffer.concat([bytes, piece]);
    if (bytes.length > MAX_HEAD_BYTES) throw notAForm("a part's headers are over 16 KB");
  }
  const text = bytes.toString(isUtf8(bytes) ? "utf8" : "latin1");
  const [afterBoundary = "", ...lines] = text.replace(/\r\n[ \t]/g, " ").split("\r\n");
  if (afterBoundary.trim() !== "") throw notAForm("its boundary occurs inside a part");
  if (lines.some((line) => !/^\w[^:]*:/.test(line)))
    throw notAForm("a part has no empty line after its headers");
  const header = (name: string): string | undefined =>
    lines
      .find((line) => line.toLowerCase().startsWith(`${name}:`))
      ?.slice(name.length + 1)
      .trim() || undefined;

  if (!/^(binary|[78]bit)$/i.test(header("content-transfer-encoding") ?? "binary"))
    throw new UnsupportedMediaTypeError("Send each part with no Content-Transfer-Encoding.");
  const disposition = header("content-disposition") ?? "";
  // A browser writes a quote as %22 and a backslash as it is. Go and Java write a quote as \".
  const hasEscapes = /\\"[^;]/.test(disposition);
  const { name, filename } = parse(disposition, { multipart: !hasEscapes }).parameters;
  if (name === undefined) throw notAForm("a part has no name in its Content-Disposition");
  return { name, filename, type: header("content-type") };
};

const boundaryIn = (contentType: string): string => {
  const found = E.tryCatch(() => new MIMEType(contentType).params.get("boundary"), String);
  if (E.isRight(found) && found.right && found.right.length <= MAX_BOUNDARY) return found.right;
  throw notAForm(`Content-Type needs a boundary of 1 to ${MAX_BOUNDARY} characters`);
};

/** Splits a `multipart/form-data` body (RFC 7578) as it arrives. */
export async function* partsOf(
  body: AsyncIterable<Uint8Array>,
  contentType: string,
): AsyncGenerator<Part> {
  const boundary = `--${boundaryIn(contentType)}`;
  const source = body[Symbol.asyncIterator]();
  const [scanner, delimiter] = [new Scanner(source), `\r\n${boundary}`];
  try {
    await skip(scanner.upTo(delimiter));
    while (!(await scanner.isAt("--"))) {
      const head = await readHead(scanner);
      // A part with no content may share its empty line with the next boundary.
      const content = scanner.upTo((await scanner.isAt(boundary)) ? boundary : delimiter);
      yield { ...head, content };
      await skip(content);
    }
  } finally {
    await source.return?.();
  }
}
