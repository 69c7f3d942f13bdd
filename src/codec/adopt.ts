import * as t from "io-ts";
import { type AnyCodec, Codec, definitionOf, delegateTo, type Fields } from "./Codec";
import { array, record, tuple } from "./collections";
import { annotationOf, meta } from "./metadata";
import { object, partial } from "./object";
import { rootContext } from "./problems";
import { refine } from "./refine";
import { boolean, enumOf, integer, literal, number, string, unknown } from "./scalars";
import { recursive, union } from "./union";

type Plain =
  | t.StringType
  | t.NumberType
  | t.BooleanType
  | t.NullType
  | t.UnknownType
  | t.AnyArrayType
  | t.AnyDictionaryType
  | t.LiteralType<string | number | boolean>
  | t.KeyofType<Record<string, unknown>>
  | t.InterfaceType<Fields>
  | t.PartialType<Fields>
  | t.ArrayType<t.Mixed>
  | t.ReadonlyArrayType<t.Mixed>
  | t.TupleType<t.Mixed[]>
  | t.DictionaryType<t.Mixed, t.Mixed>
  | t.UnionType<t.Mixed[]>
  | t.IntersectionType<t.Mixed[]>
  | t.RefinementType<t.Mixed>
  | t.RecursiveType<t.Mixed>
  | t.ExactType<t.Mixed>
  | t.ReadonlyType<t.Mixed>;

const isPlain = (codec: AnyCodec): codec is Plain => "_tag" in codec;

const intersect = (members: t.Mixed[]): t.Mixed =>
  members.reduce((left, right) => {
    const [ours, theirs] = [definitionOf(left)?.fields, definitionOf(right)?.fields];
    if (ours && theirs) {
      const shared = Object.entries(theirs).map(([key, field]): [string, t.Mixed] => [
        key,
        ours[key] ? intersect([ours[key], field]) : field,
      ]);
      return object({ ...ours, ...Object.fromEntries(shared) });
    }
    const both = t.intersection([left, right]);
    return new Codec({
      ...delegateTo(both),
      // Each side would refuse the other's keys.
      validate: (input, context) =>
        both.validate(input, [...rootContext(both, "drop"), ...context.slice(1)]),
      // So would each side's schema, which makes objects here a custom codec.
      schema: (schemaOf) => {
        const allOf = [schemaOf(left), schemaOf(right)];
        return allOf.every(({ type }) => type && type !== "object") ? { allOf } : schemaOf(both);
      },
    });
  });

const convert = (plain: Plain): t.Mixed => {
  switch (plain._tag) {
    case "StringType":
      return string();
    case "NumberType":
      return number();
    case "BooleanType":
      return boolean;
    case "NullType":
      return literal(null);
    case "UnknownType":
      return unknown;
    case "AnyArrayType":
      return array(unknown);
    case "AnyDictionaryType":
      return record(string(), unknown);
    case "LiteralType":
      return literal(plain.value);
    case "KeyofType":
      return enumOf(Object.keys(plain.keys));
    case "InterfaceType":
      return adopt(object(plain.props));
    case "PartialType":
      return adopt(partial({ fields: plain.props }));
    case "ArrayType":
    case "ReadonlyArrayType":
      return array(adopt(plain.type));
    case "TupleType":
      return tuple(plain.types.map(adopt));
    case "DictionaryType": {
      const [key, value] = [adopt(plain.domain), adopt(plain.codomain)];
      // Over a fixed set of keys, io-ts requires every one.
      const keys = definitionOf(key)?.values?.map(String) ?? [];
      return keys.length > 0
        ? object(Object.fromEntries(keys.map((k) => [k, value])))
        : record(key, value);
    }
    case "UnionType":
      return union(plain.types.map(adopt));
    case "IntersectionType":
      return intersect(plain.types.map(adopt));
    case "RefinementType":
      if (Object.is(plain, t.Int)) return integer();
      return refine(adopt(plain.type), {
        check: plain.predicate,
        message: `expected ${plain.name}`,
      });
    case "RecursiveType":
      return recursive(plain.name, () => adopt(plain.type));
    case "ExactType":
    case "ReadonlyType":
      return adopt(plain.type);
    default:
      return plain;
  }
};

const adoptOnce = (codec: t.Mixed): t.Mixed => {
  const annotation = annotationOf(codec);
  if (annotation) return meta(adopt(annotation.base), annotation.metadata);
  return isPlain(codec) ? convert(codec) : (definitionOf(codec)?.rebuild?.(adopt) ?? codec);
};

const adopted = new WeakMap<object, t.Mixed>();

/**
 * Swaps io-ts's own combinators, at any depth, for ours, so that they get the same reports,
 * handling of unknown keys and JSON Schema. A custom codec stays as it is.
 */
export const adopt = <A, O>(codec: t.Type<A, O>): t.Type<A, O> => {
  let result = adopted.get(codec);
  if (!result) {
    result = adoptOnce(codec);
    adopted.set(codec, result).set(result, result);
  }
  return result;
};
