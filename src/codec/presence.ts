import * as t from "io-ts";
import { Codec, delegateTo } from "./Codec";

export type Optional<A, O> = Codec<A | undefined, O | undefined> & { presence: "optional" };
export type Defaulted<A, O> = Codec<A, O> & { presence: "defaulted" };

/** A field that may be left out. */
export const optional = <A, O>(inner: t.Type<A, O>): Optional<A, O> => {
  const codec = new Codec<A | undefined, O | undefined>({
    ...delegateTo(inner),
    is: (value) => value === undefined || inner.is(value),
    validate: (input, context) =>
      input === undefined ? t.success(input) : inner.validate(input, context),
    encode: (value) => (value === undefined ? undefined : inner.encode(value)),
    schema: (schemaOf) => ({ ...schemaOf(inner), default: undefined }),
    rebuild: (swap) => optional(swap(inner)),
  });
  return Object.assign(codec, { presence: "optional" } as const);
};

/** A field that takes `fallback` when it is left out. A wrong value is still refused. */
export const withDefault = <A, O>(inner: t.Type<A, O>, fallback: NoInfer<A>): Defaulted<A, O> => {
  const codec = new Codec({
    ...delegateTo(inner),
    // Decoding the default each time gives every request its own copy.
    validate: (input, context) =>
      inner.validate(input === undefined ? inner.encode(fallback) : input, context),
    schema: (schemaOf) => ({ ...schemaOf(inner), default: inner.encode(fallback) }),
    rebuild: (swap) => withDefault(swap(inner), fallback),
  });
  return Object.assign(codec, { presence: "defaulted" } as const);
};

export const nullable = <A, O>(inner: t.Type<A, O>): Codec<A | null, O | null> =>
  new Codec<A | null, O | null>({
    ...delegateTo(inner),
    name: `${inner.name} or null`,
    is: (value) => value === null || inner.is(value),
    validate: (input, context) =>
      input === null ? t.success(input) : inner.validate(input, context),
    encode: (value) => (value === null ? null : inner.encode(value)),
    schema: (schemaOf) => ({ anyOf: [schemaOf(inner), { type: "null" }] }),
    rebuild: (swap) => nullable(swap(inner)),
  });
