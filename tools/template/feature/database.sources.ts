import type { Migration } from "../../../src/database";
import { access, type Field, literal, when } from "./model";
import { paramsOf, type Plan, withImports } from "./sources";

export const migrationSource = ({ name, order, transaction, statements }: Migration): string => {
  const quoted = statements.map(
    (text) =>
      `\`${text.replace(/[`\\]|\$(?=\{)/g, "\\$&").replace(/^create table [^]*/, (table) => table.replace(/\n(?= {2}\S|\)$)/g, "\n      "))}\``,
  );
  return `{\nname: ${literal(name)}, order: ${String(order)}, ${when(transaction === false, "transaction: false,")} statements: [${quoted.join()}] },`;
};

export const migrationsSource = (name: string, first: Migration): string => `
import type { Migration } from "../../database";

export const ${name}: readonly Migration[] = [\n${migrationSource(first)}\n];`;

const migrations = ({ path, thing, model }: Plan): string =>
  migrationsSource(`${thing}Migrations`, {
    name: `${path}-001-initial`,
    order: 1,
    statements: model.statements,
  });

const columnType = ({ type, nullable, mayBeAbsent, input, stored }: Field): string => {
  const orNull = when(nullable || mayBeAbsent, " | null");
  if (input === "none") return `GeneratedAlways<${type}${when(type !== "unknown", orNull)}>`;
  if (stored === "json")
    return `ColumnType<unknown, string${orNull}${when(input === "optional", " | undefined")}, string${orNull}>`;
  return input === "optional" && !orNull ? `Generated<${type}>` : type + orNull;
};

const tables = ({ model }: Plan): string =>
  withImports(
    `
export interface Tables {
  ${literal(model.table)}: {\n${model.fields.map((field) => `${literal(field.column)}: ${columnType(field)};`).join("\n")}};
}`,
    { kysely: "type ColumnType, type Generated, type GeneratedAlways" },
  );

const repository = ({ thing, Thing, model }: Plan): string => {
  const table = literal(model.table);
  const codecOf = ({ name }: Field): string => access(`${Thing}.fields`, name);
  const selected = model.fields.map(({ column, stored }) =>
    stored === "as text array"
      ? `sql<Row[${literal(column)}]>\`\${sql.ref(${literal(column)})}::text[]\`.as(${literal(column)})`
      : literal(column),
  );
  const read = (field: Field): string => {
    const value =
      access("row", field.column) + when(field.mayBeAbsent && !field.nullable, " ?? undefined");
    return field.stored === "json" && !/^(anyJson|c\.unknown)$/.test(field.codec)
      ? `unwrap(fromJsonColumn(${codecOf(field)}, ${value}))`
      : value;
  };
  const written = (field: Field, from: string): string => {
    const value = access(from, field.name);
    if (field.stored !== "json") return value;
    if (field.nullable || field.mayBeAbsent) return `toOptionalJson(${codecOf(field)}, ${value})`;
    const json = `toJsonColumn(${codecOf(field)}, ${value})`;
    return from === "draft" && field.input === "required"
      ? json
      : `${value} === undefined ? undefined : ${json}`;
  };
  const rowOf = (fields: readonly Field[], from: string): string =>
    `{\n${fields.map((field) => `${literal(field.column)}: ${written(field, from)}`).join()} }`;

  const inserted = model.fields.filter(({ input }) => input !== "none");
  const changed = inserted.filter(({ name }) => !model.key.some((field) => field.name === name));
  const byKey = paramsOf(model)
    .map(({ param, field }) => `.where(${literal(field.column)}, "=", key.${param})`)
    .join("");
  const constraints = Object.entries(model.constraints ?? {}).map(
    ([name, field]) => `${literal(name)}: { field: ${literal(field)} }`,
  );
  const named = when(constraints.length > 0, ", CONSTRAINTS");
  const insert = inserted.some(({ input }) => input === "required")
    ? `db.insertInto(${table}).values(row)`
    : `(isEmptyRow(row) ? db.insertInto(${table}).defaultValues() : db.insertInto(${table}).values(row))`;

  const code = `
type Row = Selectable<Tables[${table}]>;

const COLUMNS = [${selected.join()}] as const;
${when(named, `\nconst CONSTRAINTS = {\n${constraints.join()} };\n`)}
const fromRow = (row: Row): ${Thing} => ({\n${model.fields.map((field) => `${literal(field.name)}: ${read(field)}`).join()} });

const ifFound = (row: Row | undefined): ${Thing} | undefined => row && fromRow(row);

export const ${thing}Repository = (session: Session): ${Thing}Repository => {
  const query = queriesOn<Tables>(session);

  const find: ${Thing}Repository["find"] = (key) =>
    query((db) => db.selectFrom(${table}).select(COLUMNS)${byKey}.executeTakeFirst().then(ifFound));

  return {
    insert: (${when(inserted.length > 0, "draft")}) => {
      const row = ${rowOf(inserted, "draft")};
      return query((db) => ${insert}.returning(COLUMNS).executeTakeFirstOrThrow().then(fromRow)${named});
    },

    list: (page) =>
      query((db) => readPage(db.selectFrom(${table}).select(COLUMNS), page, ${model.key.map(({ column }) => literal([column, "asc"])).join()})
        .then(({ items, nextCursor }) => ({ items: items.map(fromRow), nextCursor }))),

    find,

    update: ${
      changed.length === 0
        ? "find"
        : `(key, changes) => {
      const row = ${rowOf(changed, "changes")};
      if (isEmptyRow(row)) return find(key);
      return query((db) => db.updateTable(${table}).set(row)${byKey}.returning(COLUMNS).executeTakeFirst().then(ifFound)${named});
    }`
    },

    delete: (key) => query((db) => db.deleteFrom(${table})${byKey}.returning(COLUMNS).executeTakeFirst().then(ifFound)),
  };
};`;
  return withImports(code, {
    kysely: "type Selectable, sql",
    "../../database":
      "fromJsonColumn, isEmptyRow, queriesOn, readPage, type Session, toJsonColumn, toOptionalJson",
    "../../errors": "unwrap",
    "./contract": code.includes(`${Thing}.fields`) ? Thing : `type ${Thing}`,
    "./service": `type ${Thing}Repository`,
    "./tables": "type Tables",
  });
};

export const databaseSources = (plan: Plan): Record<string, string> => ({
  migrations: migrations(plan),
  tables: tables(plan),
  repository: repository(plan),
});
