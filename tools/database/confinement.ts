import pg from "pg";
import { confinedIn, type Field } from "../template/feature/model";
import { looksLikeOwner, looksLikeTenant } from "../template/feature/roles";
import type { Table } from "./catalog";
import { unlessExists } from "./definitions";

// A foreign key must not point at another caller's row. A second key, which includes the column
// that says whose a row is, has Postgres see to that in the same statement.

export interface Confinement {
  readonly statements: string[];
  /** These build an index on a table that the service has already, which must not be locked. */
  readonly onLiveTables: string[];
  /** The column that each new constraint is about. */
  readonly constraints: Record<string, string>;
  readonly notes: string[];
}

const list = (columns: readonly string[]): string =>
  columns
    .map((name) => (/^[a-z_]+_id$|^id$/.test(name) ? name : pg.escapeIdentifier(name)))
    .join(", ");

const nameOf = (table: Table, columns: readonly string[], ending: string): string =>
  `${[table.name.replace(/.*\./, ""), ...columns].join("_").replace(/\W/g, "_").toLowerCase().slice(0, 55)}_${ending}`;

/** The parent's column that says whose its rows are. */
const counterpartIn = (
  parent: Table,
  table: Table,
  column: string,
  claim: string,
): string | undefined => {
  const base = table.columns.find(({ name }) => name === column)?.base;
  const alike = parent.columns.filter((other) => other.base === base).map(({ name }) => name);
  const likely = alike.filter(claim === "sub" ? looksLikeOwner : looksLikeTenant);
  // An `id` that is the owner here is only a key in another table.
  const isSame = alike.includes(column) && (parent === table || column !== "id");
  return isSame ? column : (likely.find((name) => /^(owner|user|tenant)/i.test(name)) ?? likely[0]);
};

export const confine = (
  table: Table,
  fields: readonly Field[],
  tables: readonly Table[],
  isLive: (table: Table) => boolean,
): Confinement => {
  const result: Confinement = { statements: [], onLiveTables: [], constraints: {}, notes: [] };
  const confined = confinedIn({ fields });
  for (const { columns, parent: parentName, parentColumns } of table.constraints) {
    const parent = tables.find(({ sql }) => sql === parentName);
    const open = confined.filter(({ field }) => !columns.includes(field.column));
    const isSetByService = columns.every((name) =>
      confined.some(({ field }) => field.column === name),
    );
    if (!parent || open.length === 0 || isSetByService) continue;
    const pairs = open.flatMap(({ field: { column }, claim }) => {
      const theirs = counterpartIn(parent, table, column, claim);
      return theirs === undefined || parentColumns.includes(theirs)
        ? []
        : [{ ours: column, theirs }];
    });
    if (pairs.length === 0) {
      result.notes.push(
        `${columns.join(", ")} may point at any row of ${parent.name}, which has no column that says whose its rows are.`,
      );
      continue;
    }
    for (const pair of pairs.filter(({ ours, theirs }) => ours !== theirs))
      result.notes.push(
        `${columns.join(", ")} may only point at a row of ${parent.name} whose ${pair.theirs} is this row's ${pair.ours}.`,
      );
    const ours = [...pairs.map((pair) => pair.ours), ...columns];
    const theirs = [...pairs.map((pair) => pair.theirs), ...parentColumns];
    const [name, isGentle] = [nameOf(table, columns, "own"), isLive(parent) || isLive(table)];
    const statements = [
      `create unique index ${isGentle ? "concurrently " : ""}if not exists ${nameOf(parent, theirs, "own_key")} on ${parent.sql} (${list(theirs)})`,
      unlessExists(
        `alter table ${table.sql} add constraint ${name} foreign key (${list(ours)}) references ${parent.sql} (${list(theirs)}) not valid`,
      ),
    ];
    const into = isGentle ? result.onLiveTables : result.statements;
    into.push(...statements.filter((statement) => !into.includes(statement)));
    result.constraints[name] = columns[0] ?? "";
  }
  return result;
};
