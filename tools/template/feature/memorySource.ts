import { type Field, literal } from "./model";
import { type Plan, repositoryType, withImports } from "./sources";

export const memorySource = (plan: Plan): string => {
  const {
    thing,
    Thing,
    noun,
    model: { key, fields },
  } = plan;
  const entries = (wanted: (field: Field) => string | undefined): string =>
    fields
      .flatMap((field) =>
        wanted(field) ? [`${literal(field.name)}: ${String(wanted(field))}, `] : [],
      )
      .join("");
  const initial = entries(({ input, nullable, mayBeAbsent, isHidden, onInsert }) => {
    if (isHidden) return undefined;
    return onInsert ?? (input !== "required" && nullable && !mayBeAbsent ? "null" : undefined);
  });
  const touched = entries(({ role }) => (role?.kind === "updated" ? "new Date()" : undefined));
  const { input, type } = key[0] ?? { input: "none", type: "string" };
  const fresh =
    type === "number" ? "Math.max(0, ...all().map((each) => each.id)) + 1" : "randomUUID()";
  const code = `${repositoryType(plan)}

/** Holds everything in this process, until it ends. Put a real adapter in its place. */
export const ${thing}Memory = (): ${Thing}Repository => {
  const stored = new Map<${Thing}["id"], ${Thing}>();
  const all = (): ${Thing}[] => [...stored.values()].sort((a, b) => (String(a.id) < String(b.id) ? -1 : 1));
  const save = (item: ${Thing}): ${Thing} => (stored.set(item.id, item), item);
  const find: ${Thing}Repository["find"] = ({ id }) =>
    TE.fromIOEither(() => E.fromNullable(new NotFoundError("There is no such ${noun}."))(stored.get(id)));

  return {
    insert: (draft) => TE.fromIOEither(() => {
      const id = ${{ none: fresh, optional: `draft.id ?? ${fresh}`, required: "draft.id" }[input]};
      if (stored.has(id)) return E.left(new ConflictError("Another ${noun} has this id."));
      return E.right(save({ ${initial}...draft, id }));
    }),

    list: ({ limit, cursor = "" }) => TE.fromIO(() => {
      const rest = all().filter(({ id }) => String(id) > cursor);
      return { items: rest.slice(0, limit), nextCursor: rest.length > limit ? String(rest[limit - 1]?.id) : null };
    }),

    find,
    update: (key, changes) => TE.map((found: ${Thing}) => save({ ...found, ...changes, ${touched} }))(find(key)),
    delete: (key) => TE.map(() => stored.delete(key.id))(find(key)),
  };
};`;
  return withImports(type === "number" ? code : code.replace(/String\(((?:\w\.)?id)\)/g, "$1"), {
    "node:crypto": "randomUUID",
    "fp-ts/Either": "* as E",
    "fp-ts/TaskEither": "* as TE",
    "../../errors": "ConflictError, NotFoundError, type Result",
    "./contract": `type New${Thing}, type ${Thing}, type ${Thing}Changes, type ${Thing}Key, type ${Thing}List`,
  });
};
