export type { OutputOf, TypeOf } from "io-ts";
export { decodeText } from "./bytes";
export {
  acceptsAbsence,
  type AnyCodec,
  type Codec,
  type Fields,
  isArray,
  isRecord,
  type JsonSchema,
} from "./Codec";
export { array, type ArrayCodec, record, tuple, withRest } from "./collections";
export {
  decode,
  type DecodeOptions,
  encode,
  pointerTo,
  type Problem,
  type Report,
  summarize,
} from "./decode";
export { date, dateTime, email, format, url, uuid } from "./formats";
export { isSecret, meta } from "./metadata";
export {
  type Decoded,
  type Draft,
  extend,
  type Flat,
  object,
  type ObjectCodec,
  omit,
  partial,
  pick,
} from "./object";
export { type Defaulted, nullable, type Optional, optional, withDefault } from "./presence";
export { MAX_PROBLEMS } from "./problems";
export { brand, type Branded, refine, transform } from "./refine";
export { boolean, enumOf, integer, literal, number, string, unknown } from "./scalars";
export { type Describer, describer } from "./schema";
export { textReader } from "./text";
export { recursive, tagOf, union } from "./union";
export { type Duration, type Size, toBytes, toMilliseconds } from "./units";
