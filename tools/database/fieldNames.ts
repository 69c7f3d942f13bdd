import { VERBATIM_MARK } from "../template/feature/fromJson";
import type { Table } from "./catalog";

export const camelCase = (name: string): string =>
  name
    .split(/[^\p{L}\p{N}]+|(?<=[\p{Ll}\d])(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll})/u)
    .filter(Boolean)
    .map((word, index) =>
      index === 0 ? word.toLowerCase() : word.charAt(0).toUpperCase() + word.slice(1).toLowerCase(),
    )
    .join("");

/** The columns whose name is another in TypeScript. One that would clash with any other name keeps its own. */
export const fieldNamesOf = (tables: readonly Table[]): Map<string, string> => {
  const columns = new Set(tables.flatMap((table) => table.columns.map(({ name }) => name)));
  const taken = new Set([...columns, ...tables.flatMap(({ name }) => name.split("."))]);
  const kept = tables.filter(({ comment }) => comment?.includes(VERBATIM_MARK));
  for (const { name } of kept.flatMap((table) => table.columns)) columns.delete(name);
  const fields = new Map<string, string>();
  for (const column of columns) {
    const field = camelCase(column);
    if (field && !taken.has(field) && !(field in Object.prototype)) fields.set(column, field);
    taken.add(field);
  }
  return fields;
};
