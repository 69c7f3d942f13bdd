import { withRole } from "../template/feature/conventions";
import { type Field, refuse } from "../template/feature/model";
import { type Choices, rolesOf } from "../template/feature/roles";
import type { Column, Table } from "./catalog";
import { typeOfColumn } from "./columnTypes";

export const keyColumnsOf = (table: Table): string[] =>
  table.constraints.find(({ kind }) => kind === "p")?.columns ??
  refuse(`${table.name} has no primary key, so no path could name a row.`);

const fieldOf = (column: Column, name: string, isKey: boolean): Field => {
  const { declared, nullable, hasDefault, isComputed, isArray, fallback } = column;
  const known = typeOfColumn(column, isKey);
  const isEndless = /^(date|timestamp)/.test(column.base) && fallback?.includes("infinity");
  const isRequired = !nullable && !hasDefault;
  if (!known && (isKey || isRequired))
    refuse(`The column ${column.name} has the type ${declared}, which a feature cannot serve.`);
  if (isEndless)
    refuse(`The column ${column.name} defaults to infinity, which JSON has no time for.`);
  const { codec, type } = known ?? { codec: "", type: "unserved" };
  // A `Date` has no microseconds, so it could not name a row that Postgres has timed.
  if (isKey && (isArray || /unknown|Uint8Array/.test(type) || (type === "Date" && hasDefault)))
    refuse(`The key ${column.name} has values of the type ${declared} that a path cannot name.`);
  // A client that chose a serial number would take it from a later insert.
  const isMade = isComputed || !known || (isKey && hasDefault) || fallback?.includes("nextval(");
  return {
    name,
    column: column.name,
    codec,
    type,
    nullable,
    input: isMade ? "none" : isRequired ? "required" : "optional",
    isHidden: !known,
    stored: type === "unknown" ? "json" : undefined,
    comment: column.comment ?? undefined,
  };
};

export const fieldsOf = (
  table: Table,
  names: ReadonlyMap<string, string>,
  choices: Choices,
): Field[] => {
  const key = keyColumnsOf(table);
  const plain = table.columns.map((column) => ({
    column,
    field: fieldOf(column, names.get(column.name) ?? column.name, key.includes(column.name)),
  }));
  const roles = rolesOf(
    plain.map(({ field }) => field),
    choices,
  );
  return plain.map(({ column: { name, hasDefault }, field }) => {
    const role = roles.get(name);
    return role && field.codec
      ? withRole(field, role, { isKey: key.includes(name), hasDefault })
      : field;
  });
};

/** A list filters and sorts where an index serves it, and also filters on enums, booleans and foreign keys. */
export const listOptionsOf = (
  table: Table,
  fields: readonly Field[],
): { filters: Field[]; sorts: Field[] } => {
  const isFixed = (column: string | null): boolean =>
    fields.some(
      ({ column: name, role }) => name === column && /confined|deleted/.test(role?.kind ?? ""),
    );
  const leading = table.indexes.map((columns) => columns.find((column) => !isFixed(column)));
  const foreign = table.constraints.flatMap(({ parent, columns }) => (parent ? columns : []));
  const key = keyColumnsOf(table).filter((column) => !isFixed(column));
  const usable = fields.filter(
    ({ column, name, type, codec, isHidden }) =>
      !isHidden &&
      !isFixed(column) &&
      !/^(limit|cursor|sort)$/.test(name) &&
      !/unknown|Uint8Array|\[\]$/.test(type) &&
      codec !== "",
  );
  const isChoice = ({ type, codec }: Field): boolean =>
    type === "boolean" || codec.startsWith("c.enumOf");
  const isLink = ({ column }: Field): boolean => foreign.includes(column);
  return {
    // Nobody knows a time to the microsecond, and the path finds a key.
    filters: usable.filter(
      (field) =>
        isChoice(field) ||
        isLink(field) ||
        (leading.includes(field.column) && field.type !== "Date" && key.join() !== field.column),
    ),
    sorts: usable.filter(
      (field) =>
        leading.includes(field.column) &&
        !isChoice(field) &&
        !isLink(field) &&
        field.codec !== "c.uuid",
    ),
  };
};
