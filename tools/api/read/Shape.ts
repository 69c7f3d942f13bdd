// What a JSON Schema comes to once its references, its `allOf` and its spellings are settled.

export type Literal = string | number | boolean;

export interface Bounds {
  readonly min?: number;
  readonly max?: number;
}

export interface Field {
  readonly name: string;
  readonly shape: Shape;
  readonly required: boolean;
  /** `readOnly` is "out", and `writeOnly` is "in". */
  readonly only?: Direction;
}

/** A request comes in, and a response goes out. */
export type Direction = "in" | "out";

/** A schema with a name. It is read when first asked for, since it may refer to itself. */
export interface Definition {
  readonly name: string;
  readonly shape: () => Shape;
}

export type Kind =
  | { readonly kind: "any" }
  | { readonly kind: "null" }
  | { readonly kind: "boolean" }
  | { readonly kind: "named"; readonly definition: Definition }
  | { readonly kind: "enum"; readonly values: readonly Literal[]; readonly isConst?: boolean }
  | ({
      readonly kind: "string";
      readonly format?: string;
      readonly patterns: readonly string[];
    } & Bounds)
  | ({
      readonly kind: "number";
      readonly isInteger: boolean;
      readonly above?: number;
      readonly below?: number;
      readonly multipleOf?: number;
    } & Bounds)
  | ({ readonly kind: "array"; readonly item: Shape; readonly isSet: boolean } & Bounds)
  | { readonly kind: "tuple"; readonly items: readonly Shape[] }
  | ({
      readonly kind: "object";
      readonly fields: readonly Field[];
      /** The values of other keys. "ignored" allows them, and says nothing about them. */
      readonly rest: Shape | "refused" | "ignored";
      readonly keys?: Shape;
      /** The named objects that its `allOf` builds on. */
      readonly bases: readonly Definition[];
    } & Bounds)
  | { readonly kind: "union"; readonly members: readonly Shape[]; readonly isExclusive?: boolean };

export type Shape = Kind & {
  readonly nullable?: boolean;
  readonly description?: string;
  readonly deprecated?: boolean;
  readonly fallback?: unknown;
};

export type ShapeOf<K extends Shape["kind"]> = Extract<Shape, { kind: K }>;

/** The shape behind a name. A name that only leads back to itself accepts anything. */
export const unnamed = (shape: Shape, hops = 0): Exclude<Shape, { kind: "named" }> => {
  if (shape.kind !== "named") return shape;
  return hops < 50 ? unnamed(shape.definition.shape(), hops + 1) : { kind: "any" };
};

export const fieldsFor = ({ fields }: ShapeOf<"object">, direction: Direction): Field[] =>
  fields.filter(({ only = direction }) => only === direction);

/** The shapes directly inside one. With a direction, fields of the other direction are left out. */
export const childrenOf = (shape: Shape, direction?: Direction): readonly Shape[] => {
  if (shape.kind === "array") return [shape.item];
  if (shape.kind === "tuple") return shape.items;
  if (shape.kind === "union") return shape.members;
  if (shape.kind !== "object") return [];
  const fields = direction ? fieldsFor(shape, direction) : shape.fields;
  return [
    ...fields.map((field) => field.shape),
    ...(typeof shape.rest === "object" ? [shape.rest] : []),
  ];
};

/** Every shape that these lead to, through names too. */
export const reachedFrom = (roots: readonly Shape[], direction?: Direction): Shape[] => {
  const all = new Set(roots);
  for (const shape of all)
    for (const next of shape.kind === "named"
      ? [shape.definition.shape()]
      : childrenOf(shape, direction))
      all.add(next);
  return [...all];
};

/** The members of a union, with those of the unions in it. Any other shape is its own one member. */
export const membersOf = (
  shape: Shape,
  seen = new Set<Shape>(),
): Exclude<Shape, { kind: "named" }>[] => {
  const plain = unnamed(shape);
  if (seen.has(plain)) return [];
  seen.add(plain);
  return plain.kind === "union"
    ? plain.members.flatMap((member) => membersOf(member, seen))
    : [plain];
};

/** The name of the field whose listed values tell these objects apart. */
export const tagOf = (members: readonly Shape[]): string | undefined => {
  const objects = members.map((member) => unnamed(member));
  const valuesIn = (shape: Shape, name: string): readonly Literal[] => {
    const field = shape.kind === "object" && shape.fields.find((each) => each.name === name);
    const tag = field && field.required && unnamed(field.shape);
    return tag && tag.kind === "enum" ? tag.values : [];
  };
  const [first] = objects;
  return (first?.kind === "object" ? first.fields : []).find(({ name }) => {
    const lists = objects.map((object) => valuesIn(object, name));
    return (
      lists.every((list) => list.length > 0) && new Set(lists.flat()).size === lists.flat().length
    );
  })?.name;
};
