import type { Node } from "./Node";
import type { Bounds, Kind, Literal } from "./Shape";

// Each function here reads several schemas that must all hold, as those of an `allOf` must.

export const firstOf = (all: readonly Node[], keyword: string): Node | undefined =>
  all.map((schema) => schema.get(keyword)).find(({ exists }) => exists);

const numbers = (all: readonly Node[], keyword: string): number[] =>
  all.flatMap((schema) => schema.get(keyword).number ?? []);

const highest = (values: number[]): number | undefined =>
  values.length > 0 ? Math.max(...values) : undefined;
const lowest = (values: number[]): number | undefined =>
  values.length > 0 ? Math.min(...values) : undefined;

/** `minLength` and `maxLength` for "Length", and so on. */
export const boundsOf = (all: readonly Node[], noun: string): Bounds => ({
  min: highest(numbers(all, `min${noun}`)) || undefined,
  max: lowest(numbers(all, `max${noun}`)),
});

const KEYWORDS_OF_TYPES = {
  object: ["properties", "additionalProperties", "required", "patternProperties"],
  array: ["items", "prefixItems"],
  string: ["pattern", "minLength", "maxLength"],
  number: ["minimum", "maximum"],
};
const TYPES = ["object", "array", "string", "integer", "number", "boolean", "null"];

export const typesIn = (schema: Node): string[] =>
  [schema.get("type"), ...schema.get("type").items].flatMap(({ text, value }) =>
    // YAML reads an unquoted `null` as no value.
    value === null ? ["null"] : TYPES.filter((type) => type === text?.toLowerCase()),
  );

/** The types but null that all allow. With none stated, the keywords show what the author meant. */
export const typesOf = (all: readonly Node[]): string[] | undefined => {
  const stated = all.map(typesIn).filter((types) => types.length > 0);
  if (stated.length === 0) {
    const [implied] =
      Object.entries(KEYWORDS_OF_TYPES).find(([, keywords]) =>
        keywords.some((keyword) => {
          const found = firstOf(all, keyword);
          return (
            found && found.value !== true && (keyword !== "required" || found.items.length > 0)
          );
        }),
      ) ?? [];
    return implied === undefined ? undefined : [implied];
  }
  const allows = (types: string[], type: string): boolean =>
    types.includes(type) || (type === "integer" && types.includes("number"));
  const common = TYPES.filter(
    (type) => type !== "null" && stated.every((types) => allows(types, type)),
  );
  return common.filter((type) => type !== "integer" || !common.includes("number"));
};

export const listedIn = (schema: Node): unknown[] | undefined => {
  if (schema.get("const").exists) return [schema.get("const").value];
  const { items } = schema.get("enum");
  return items.length > 0 ? items.map(({ value }) => value) : undefined;
};

const isLiteral = (value: unknown): value is Literal =>
  ["string", "number", "boolean"].includes(typeof value);

/** `enum: [1, 2]` beside `type: string` is how YAML reads unquoted text, and the reverse occurs too. */
const asType = (value: Literal, types: readonly string[] = []): Literal => {
  if (types.length !== 1) return value;
  if (types[0] === "string") return String(value);
  if (types[0] === "boolean" && /^(true|false)$/.test(String(value)))
    return String(value) === "true";
  const isNumeric =
    /^(integer|number)$/.test(types[0] ?? "") && /^-?\d+(\.\d+)?$/.test(String(value));
  return isNumeric ? Number(value) : value;
};

/** The values but null that all list. Lists and objects among them make it no enum of ours. */
export const valuesOf = (
  all: readonly Node[],
  types: string[] | undefined,
): Literal[] | undefined => {
  const lists = all.map(listedIn).filter((list) => list !== undefined);
  if (lists.length === 0 || lists.flat().some((value) => value !== null && !isLiteral(value)))
    return undefined;
  if (types?.some((type) => type === "array" || type === "object") && types.length === 1)
    return undefined;
  const typed = lists.map((list) => list.filter(isLiteral).map((value) => asType(value, types)));
  return [...new Set(typed[0])].filter((value) => typed.every((list) => list.includes(value)));
};

export const stringOf = (all: readonly Node[]): Kind => ({
  kind: "string",
  format: firstOf(all, "format")?.text ?? (firstOf(all, "contentMediaType") && "binary"),
  patterns: [...new Set(all.flatMap((schema) => schema.get("pattern").text ?? []))],
  ...boundsOf(all, "Length"),
});

/** OpenAPI 3.0 marks a bound as exclusive, where 3.1 gives the number. */
const exclusive = (all: readonly Node[], bound: string, mark: string): number[] =>
  all.flatMap((schema) => schema.get(schema.get(mark).isTrue ? bound : mark).number ?? []);

export const numberOf = (all: readonly Node[], isInteger: boolean): Kind => {
  const [above, below] = [
    exclusive(all, "minimum", "exclusiveMinimum"),
    exclusive(all, "maximum", "exclusiveMaximum"),
  ];
  const [mins, maxes] = [numbers(all, "minimum"), numbers(all, "maximum")];
  const common = {
    kind: "number",
    isInteger,
    multipleOf: firstOf(all, "multipleOf")?.number,
  } as const;
  if (!isInteger)
    return {
      ...common,
      min: highest(mins),
      max: lowest(maxes),
      above: highest(above),
      below: lowest(below),
    };
  const int32 = firstOf(all, "format")?.text === "int32" ? [2 ** 31] : [];
  const isBound = (value: number): boolean => Math.abs(value) < Number.MAX_SAFE_INTEGER;
  return {
    ...common,
    min: highest(
      [
        ...mins.map(Math.ceil),
        ...above.map((n) => Math.floor(n) + 1),
        ...int32.map((n) => -n),
      ].filter(isBound),
    ),
    max: lowest(
      [...maxes.map(Math.floor), ...[...below, ...int32].map((n) => Math.ceil(n) - 1)].filter(
        isBound,
      ),
    ),
  };
};
