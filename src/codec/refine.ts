import * as E from "fp-ts/Either";
import * as t from "io-ts";
import { Codec, container, delegateTo, type JsonSchema } from "./Codec";
import { keyProblem } from "./problems";

interface Rule<A> {
  readonly check: (value: A) => boolean;
  readonly message: string;
  /** For a rule across fields: the one to blame. */
  readonly field?: keyof A & string;
  /** The keywords that state the rule in OpenAPI, such as `{ multipleOf: 5 }`. */
  readonly schema?: JsonSchema;
}

export const refine = <A, O>(inner: t.Type<A, O>, rule: Rule<A>): Codec<A, O> =>
  new Codec({
    ...delegateTo(inner),
    is: (value) => inner.is(value) && rule.check(value),
    validate: (input, context) => {
      const result = inner.validate(input, context);
      if (E.isLeft(result) || rule.check(result.right)) return result;
      return rule.field === undefined
        ? t.failure(input, context, rule.message)
        : t.failures([keyProblem(context, rule.field, rule.message)]);
    },
    schema: (schemaOf) => ({ ...schemaOf(inner), ...rule.schema }),
    rebuild: (swap) => refine(swap(inner), rule),
  });

interface Conversion<A, B> {
  readonly is: (value: unknown) => boolean;
  /** A `Left` holds the sentence for the report. */
  readonly decode: (value: A) => E.Either<string, B>;
  readonly encode: (value: B) => A;
}

export const transform = <A, O, B>(
  inner: t.Type<A, O>,
  conversion: Conversion<A, B>,
): Codec<B, O> =>
  new Codec({
    ...delegateTo(inner),
    is: conversion.is,
    validate: (input, context) => {
      const result = inner.validate(input, context);
      if (E.isLeft(result)) return result;
      const converted = conversion.decode(result.right);
      return E.isLeft(converted) ? t.failure(input, context, converted.left) : converted;
    },
    encode: (value) => inner.encode(conversion.encode(value)),
    rebuild: (swap) => transform(swap(inner), conversion),
  });

export type Branded<A, Name extends string> = t.Branded<A, Readonly<Record<Name, symbol>>>;

/** A type that only decoding can produce, so an unchecked value cannot pass for it. */
export const brand = <A, O, Name extends string>(
  inner: t.Type<A, O>,
  name: Name,
): Codec<Branded<A, Name>, O> =>
  container({
    ...delegateTo<t.TypeOf<t.Mixed>, O>(inner),
    rebuild: (swap) => brand(swap(inner), name),
  });
