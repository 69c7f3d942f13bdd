import { listedIn, typesIn } from "./keywords";
import type { Node } from "./Node";

// A schema holds together with what it refers to and with its `allOf`. These functions see through both.

export const targetOf = (schema: Node): Node | undefined => {
  const reference = schema.get("$ref").text;
  return reference === undefined ? undefined : schema.find(reference);
};

/** The schemas and all that they take in, outermost first. */
export const flatten = (schemas: readonly Node[], found = new Map<unknown, Node>()): Node[] => {
  for (const schema of schemas) {
    if (found.has(schema.value)) continue;
    found.set(schema.value, schema);
    flatten([targetOf(schema) ?? [], schema.get("allOf").items].flat(), found);
  }
  return [...found.values()];
};

export const choicesIn = (schema: Node): Node[][] =>
  ["oneOf", "anyOf"].map((keyword) => schema.get(keyword).items).filter((list) => list.length > 0);

const RULES =
  /^(properties|(additional|pattern|unevaluated)Properties|required|items|prefixItems|enum|const|pattern|format|(min|max)(imum|Length|Items|Properties)|exclusiveM..imum|multipleOf|uniqueItems|propertyNames)$/;

/** Whether it has a rule of its own, beyond its type and the schemas that it is made of. */
export const hasRules = (schema: Node): boolean =>
  schema.entries.some(
    ([keyword, { value }]) =>
      RULES.test(keyword) && (typeof value !== "object" || Object.keys(value ?? {}).length > 0),
  );

/** The one schema that these name, if they add nothing to it but words. */
export const soleTarget = (schemas: readonly Node[]): Node | undefined => {
  const own = new Map<unknown, Node>(schemas.map((schema) => [schema.value, schema]));
  for (const schema of own.values())
    for (const inner of schema.get("allOf").items) own.set(inner.value, inner);
  const all = [...own.values()];
  if (all.some((schema) => hasRules(schema) || choicesIn(schema).length > 0)) return undefined;
  const targets = all.flatMap((schema) => targetOf(schema) ?? []);
  return new Set(targets.map(({ value }) => value)).size === 1 ? targets[0] : undefined;
};

/** `undefined` when the schemas say nothing about it. */
export const allowsNull = (
  schemas: readonly Node[],
  path: readonly unknown[] = [],
): boolean | undefined => {
  const verdictOf = (schema: Node): boolean | undefined => {
    if (path.includes(schema.value)) return undefined;
    if (schema.get("nullable").isTrue || schema.get("x-nullable").isTrue) return true;
    const [types, below] = [typesIn(schema), [...path, schema.value]];
    const verdicts = [
      types.length > 0 ? types.includes("null") : undefined,
      listedIn(schema)?.includes(null),
      allowsNull([targetOf(schema) ?? [], schema.get("allOf").items].flat(), below),
      ...choicesIn(schema).map((members) => {
        const each = members.map((member) => allowsNull([member], below));
        return each.includes(true) || (each.includes(undefined) ? undefined : false);
      }),
    ];
    return agreed(verdicts);
  };
  // In OpenAPI 3.0, `nullable` beside a reference is the only way to add null to it.
  const isMarked = schemas.some(
    (schema) => schema.get("nullable").isTrue && typesIn(schema).length === 0,
  );
  return isMarked || agreed(schemas.map(verdictOf));
};

const agreed = (verdicts: readonly (boolean | undefined)[]): boolean | undefined =>
  verdicts.includes(false) ? false : verdicts.includes(true) || undefined;
