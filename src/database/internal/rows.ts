import { isDate } from "node:util/types";
import pg from "pg";
import { InternalError } from "../../errors";
import { BIGINT_OID } from "../driver";
import { arrayParser, type Parse, parserOf } from "../values";
import type { Field, Reply } from "./source";

/** Runs a query of our own on the connection that gave the rows. Its values come as text. */
type LookUp = (text: string) => Promise<Reply>;

/** Turns the text in a reply's rows into values, in place. */
export type ReadRows = (reply: Reply, lookUp: LookUp) => Promise<void> | undefined;

const asText: Parse = (text) => text;

/** Tells `pg` to leave every value as text, since its own errors cannot name the column. */
export const AS_TEXT: pg.CustomTypesConfig = { getTypeParser: () => asText };

const { TEXT, VARCHAR, UUID } = pg.types.builtins;
const SCALARS = new Set<number>(Object.values(pg.types.builtins));
const TEXTS = new Set<number>([TEXT, VARCHAR, UUID]);

/** A `bigint` column whose comment has this word is read as exact text. */
export const EXACT_MARK = "@text";

/** Looks through arrays and domains to the type of the values. */
const aboutColumn = ({ dataTypeID, tableID, columnID }: Field): string => `
  with recursive layer (type, is_array, depth) as (
    select ${dataTypeID}::oid, false, 0
    union all
    select case typtype when 'd' then typbasetype else typelem end, is_array or typtype <> 'd', depth + 1
    from layer join pg_type on oid = type where typtype = 'd' or (typcategory = 'A' and typoutput = 'array_out'::regproc)
  )
  select type, is_array, col_description(${tableID}, ${columnID}) as comment from layer order by depth desc limit 1`;

const learn = async (field: Field, lookUp: LookUp): Promise<Parse> => {
  const [{ type, is_array, comment } = {}] = (await lookUp(aboutColumn(field))).rows;
  const isExact = Number(type) === BIGINT_OID && String(comment).includes(EXACT_MARK);
  const parse = isExact ? asText : parserOf(Number(type));
  return is_array === "t" ? arrayParser(parse) : parse;
};

/** JSON would send such a number as null, and a time at infinity is no `Date`. */
const hasNoValue = (value: unknown): boolean => {
  if (Array.isArray(value)) return value.some(hasNoValue);
  return (typeof value === "number" || isDate(value)) && !Number.isFinite(Number(value));
};

const unreadable = (column: string, what: string, cure: string): InternalError =>
  new InternalError(`The column ${column} holds ${what}. ${cure}`);

const convert = (rows: Reply["rows"], column: string, parse: Parse): void => {
  try {
    for (const row of rows) {
      const text = row[column];
      if (typeof text === "string" && hasNoValue((row[column] = parse(text))))
        throw unreadable(
          column,
          "NaN, infinity or a time that a Date cannot hold",
          "Select it as text, or rule that out with a check.",
        );
    }
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    const cure = `To read it as exact text, put ${EXACT_MARK} in the column's comment, or cast it to text.`;
    throw unreadable(column, "an integer past 2^53", cure);
  }
};

/** What `pg` does not know of a column, such as an array of an enum, is asked of Postgres once. */
export const rowReader = (): ReadRows => {
  /** Each column of a table has one number, and what comes from no table goes by its type. */
  const learned = new Map<number, { type: number; parse: Parse }>();
  const keyOf = ({ dataTypeID, tableID, columnID }: Field): number =>
    tableID === 0 ? -dataTypeID : tableID * 2 ** 16 + columnID;

  const knownParser = (field: Field): Parse | undefined => {
    const { dataTypeID: type, tableID } = field;
    if (SCALARS.has(type) && !(type === BIGINT_OID && tableID !== 0)) return parserOf(type);
    const known = learned.get(keyOf(field));
    return known?.type === type ? known.parse : undefined;
  };

  const read: ReadRows = (reply, lookUp) => {
    const { rows, fields } = reply;
    if (rows.length === 0) return;
    const parsers = new Map<string, Parse>();
    for (const field of fields) {
      // Of two columns with one name, a row has the last.
      parsers.delete(field.name);
      if (TEXTS.has(field.dataTypeID)) continue;
      const parse = knownParser(field);
      if (!parse)
        return learn(field, lookUp).then((found) => {
          learned.set(keyOf(field), { type: field.dataTypeID, parse: found });
          return read(reply, lookUp);
        });
      parsers.set(field.name, parse);
    }
    for (const [column, parse] of parsers) convert(rows, column, parse);
    return;
  };
  return read;
};
