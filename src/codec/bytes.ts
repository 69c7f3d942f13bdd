import * as E from "fp-ts/Either";

const strictly = (encoding: string): ((bytes: Uint8Array) => string) => {
  const decoder = new TextDecoder(encoding, { fatal: true });
  return (bytes) => decoder.decode(bytes);
};
const utf8 = strictly("utf-8");

/** UTF-8, or UTF-16 when a byte order mark says so, as Windows tools write it. Drops the mark. */
export const decodeText = (bytes: Uint8Array): E.Either<string, string> => {
  const mark = ((bytes[0] ?? 0) << 8) | (bytes[1] ?? 0);
  const utf16 = mark === 0xfffe ? "UTF-16LE" : mark === 0xfeff ? "UTF-16BE" : undefined;
  return E.tryCatch(
    () => (utf16 ? strictly(utf16)(bytes) : utf8(bytes)),
    () => `is not valid ${utf16 ?? "UTF-8"}`,
  );
};
