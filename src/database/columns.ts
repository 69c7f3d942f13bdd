import * as E from "fp-ts/Either";
import * as c from "../codec";

// Codecs for the column types that JSON has no match for.

/** A `numeric`, as exact text. Postgres would round a longer fraction, so that is refused. */
export const decimal = (precision = 200, scale = 100): c.Codec<string> => {
  const whole = precision > scale ? `\\d{1,${precision - scale}}` : "0";
  return c.string({
    pattern: new RegExp(`^-?${whole}${scale > 0 ? `(\\.\\d{1,${scale}})?` : ""}$`),
  });
};

/** A `bigint` whose column is marked `@text`, as exact text. */
export const bigintText: c.Codec<string> = c.refine(c.string({ pattern: /^-?\d{1,19}$/ }), {
  check: (text) => BigInt.asIntN(64, BigInt(text)) === BigInt(text),
  message: "expected an integer of at most 64 bits, as text",
});

export const timeOfDay: c.Codec<string> = c.string({
  pattern: /^([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d{1,6})?)?$/,
});

export const base64: c.Codec<Uint8Array, string> = c.transform(
  c.string({ pattern: /^[A-Za-z\d+/]*={0,2}$/ }),
  {
    is: (value) => ArrayBuffer.isView(value),
    decode: (text): E.Either<string, Uint8Array> =>
      E.tryCatch(
        () => Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0)),
        () => "expected base64",
      ),
    encode: (bytes) => btoa(Array.from(bytes, (byte) => String.fromCharCode(byte)).join("")),
  },
);

/** Unlike `c.unknown`, it must be there. */
export const anyJson: c.Codec<unknown> = c.refine(c.unknown, {
  check: (value) => value !== undefined,
  message: "expected any JSON, got nothing",
});
