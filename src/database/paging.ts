import {
  type AnyColumn,
  type RawBuilder,
  type SelectQueryBuilder,
  sql,
  type StringReference,
} from "kysely";
import { BadRequestError, propertyOf } from "../errors";
import { codeOf } from "./errors";
import { blankRow } from "./internal/blankRow";
import {
  keysOfCursor,
  NOT_A_CURSOR,
  NULL_KEY,
  type Page,
  type PageRequest,
  type Slice,
  toPage,
} from "./page";

type Key<Column = string> = readonly [column: Column, direction: "asc" | "desc"];

type Condition = RawBuilder<boolean>;

/** Before version 14, Postgres does not say that it was reading a parameter. */
const isAboutAValue = (error: unknown): boolean =>
  propertyOf(error, "parameter") !== undefined || /^22(P02|00[378])$/.test(codeOf(error));

const notACursor = (): BadRequestError =>
  new BadRequestError("The request has 1 problem.", {
    problems: [{ in: "query", pointer: "/cursor", detail: NOT_A_CURSOR }],
  });

/** A cursor holds text, in which this stands for null. Text that looks like it gets one more backslash. */
const toKeyText = (value: unknown): string =>
  typeof value === "string" ? value.replace(/^\\+N$/, "\\$&") : NULL_KEY;
const fromKeyText = (text: string): string | null =>
  text === NULL_KEY ? null : text.replace(/^\\(?=\\+N$)/, "");

/**
 * The rows that follow `values`, as ranges in their order, each of which an index can answer. Nulls
 * come last upward and first downward, as in Postgres. The last key is never null.
 */
const rangesAfter = (keys: readonly Key[], values: readonly (string | null)[]): Condition[] => {
  const [[first, ...rest], [value = null, ...others]] = [keys, values];
  if (!first) return [];
  const [column, isUpward] = [sql.ref(first[0]), first[1] === "asc"];
  const beyond = sql.raw(isUpward ? ">" : "<");
  const tied = (same: Condition): Condition[] =>
    rangesAfter(rest, others).map((range) => sql`${same} and ${range}`);

  if (value === null)
    return [
      ...tied(sql`${column} is null`),
      ...(isUpward ? [] : [sql<boolean>`${column} is not null`]),
    ];
  const [second, third] = rest;
  if (!second) return [sql`${column} ${beyond} ${value}`];
  const nulls = isUpward ? [sql<boolean>`${column} is null`] : [];
  if (!third && second[1] === first[1])
    return [sql`(${column}, ${sql.ref(second[0])}) ${beyond} (${value}, ${others[0]})`, ...nulls];
  return [...tied(sql`${column} = ${value}`), sql`${column} ${beyond} ${value}`, ...nulls];
};

/** Copies, since an object that has lost a property is slow to read afterwards. */
const withoutColumns = <Row extends Record<string, unknown>>(
  rows: Row[],
  names: readonly string[],
): Row[] => {
  const kept = Object.keys(rows[0] ?? {}).filter((name) => !names.includes(name));
  const blank = blankRow(kept);
  return rows.map((row) => {
    const copy = blank();
    for (const name of kept) copy[name] = row[name];
    // The type of a row never had those columns.
    return copy as Row;
  });
};

/** A cursor ends with `label`, if there is one, so that it cannot be used under another order. */
const readInOrder = async <DB, Table extends keyof DB, Row>(
  query: SelectQueryBuilder<DB, Table, Row>,
  page: PageRequest,
  keys: readonly Key[],
  label: readonly string[],
): Promise<Page<Row>> => {
  const texts = keysOfCursor(page.cursor);
  const fits =
    texts?.length === keys.length + label.length && label.every((text) => text === texts.at(-1));
  if (page.cursor !== undefined && !fits) throw notACursor();

  // As Postgres's own text, since a `Date` would lose the microseconds and skip rows.
  const names = keys.map((_, index) => `page_key_${index}`);
  const ordered = keys
    .reduce((sorted, [column, direction]) => sorted.orderBy(sql.ref(column), direction), query)
    .select(keys.map(([column], index) => sql`${sql.ref(column)}::text`.as(names[index] ?? "")))
    .$castTo<Row & Record<string, unknown>>();

  const rows: (Row & Record<string, unknown>)[] = [];
  const values = texts?.slice(0, keys.length).map(fromKeyText);
  for (const range of values ? rangesAfter(keys, values) : [undefined]) {
    if (rows.length > page.limit) break;
    const rest = (range ? ordered.where(range) : ordered).limit(page.limit + 1 - rows.length);
    const found = await rest.execute().catch((error: unknown) => {
      throw range && isAboutAValue(error) ? notACursor() : error;
    });
    rows.push(...found);
  }

  const keysOf = (row: Record<string, unknown>): string[] => [
    ...names.map((name) => toKeyText(row[name])),
    ...label,
  ];
  const { items, nextCursor } = toPage(rows, page, keysOf);
  return { items: withoutColumns(items, names), nextCursor };
};

/** One page, in the order of columns that are unique together. Only the last must never be null. */
export const readPage = <DB, Table extends keyof DB, Row>(
  query: SelectQueryBuilder<DB, Table, Row>,
  page: PageRequest,
  ...keys: readonly [Key<StringReference<DB, Table>>, ...Key<StringReference<DB, Table>>[]]
): Promise<Page<Row>> => readInOrder(query, page, keys, []);

/** Every filter and every sort must be a column, or else it does not compile. */
type OfColumns<Column extends string> = PageRequest & { sort?: Column | `-${Column}` };
type OnlyColumns<Asked, Column> = Record<
  Exclude<keyof Asked, Column | keyof OfColumns<string>>,
  "a filter that is no column"
>;

/**
 * One page of a list that `listOf` declared, filtered and sorted as was asked. `unique` breaks ties,
 * and is the order when no sort is asked for. In a join, name it with its table, as in "books.id".
 */
export const readList = <
  DB,
  Table extends keyof DB,
  Row,
  Asked extends OfColumns<AnyColumn<DB, Table>>,
>(
  query: SelectQueryBuilder<DB, Table, Row>,
  { limit, cursor, sort, ...filters }: Asked & NoInfer<OnlyColumns<Asked, AnyColumn<DB, Table>>>,
  ...unique: "id" extends AnyColumn<DB, Table>
    ? StringReference<DB, Table>[]
    : [StringReference<DB, Table>, ...StringReference<DB, Table>[]]
): Promise<Page<Row>> => {
  const ties: readonly string[] = unique.length > 0 ? unique : ["id"];
  const table = ties[0]?.replace(/[^.]*$/, "") ?? "";
  const direction = sort?.startsWith("-") ? "desc" : "asc";
  const columns = new Set([...(sort ? [table + sort.replace(/^-/, "")] : []), ...ties]);
  const isDefault = direction === "asc" && [...columns].join() === ties.join();
  const filtered = Object.entries(filters).reduce(
    (rows, [name, value]) =>
      value === undefined ? rows : rows.where(sql<boolean>`${sql.ref(table + name)} = ${value}`),
    query,
  );
  const keys = [...columns].map((column): Key => [column, direction]);
  return readInOrder(filtered, { limit, cursor }, keys, isDefault ? [] : [String(sort)]);
};

/** For a spec that demands an offset and a total. Both cost more the longer the list is. */
export const readSlice = async <DB, Table extends keyof DB, Row>(
  orderedQuery: SelectQueryBuilder<DB, Table, Row>,
  { limit, offset }: { limit: number; offset: number },
): Promise<Slice<Row>> => {
  const items = await orderedQuery.limit(limit).offset(offset).execute();
  const counted = orderedQuery
    .clearSelect()
    .clearOrderBy()
    .select(sql`count(*)`.as("total"));
  const { total } = await counted.$castTo<{ total: number }>().executeTakeFirstOrThrow();
  return { items, total };
};
