import { sql } from "kysely";

const AT = new Date("2026-03-06T23:30:00.123Z");
const UUID = "0193a5c2-7b1e-7c4a-9f10-2d3e4f5a6b7c";

/** A column's type, what is written, and what is read back if that differs. */
const CASES = [
  ["smallint", -1],
  ["bigint", 2 ** 53 - 1],
  ["bigint", 5n, 5],
  ["bigint[]", [1, null, 2 ** 40]],
  [
    "integer[][]",
    [
      [1, 2],
      [3, 4],
    ],
  ],
  ["numeric(12,2)", 1.5, "1.50"],
  ["numeric[]", ["0.10", "12345678901234567890.1"]],
  ["real", 1.5],
  ["double precision[]", [0.1]],
  ["boolean", false],
  ["boolean[]", [true, false]],
  ["text", 'a "b" \\ é'],
  ["text[]", ["a,b", '"', "\\", "NULL", null, ""]],
  ["text[]", []],
  ["varchar(3)[]", ["a"]],
  ["char(3)", "a", "a  "],
  ["uuid[]", [UUID]],
  ["date", "2026-03-06"],
  ["date", AT, "2026-03-06"],
  ["date[]", ["2026-03-06"]],
  ["date default '2026-03-01T23:30Z'::timestamptz::date", undefined, "2026-03-01"],
  ["time", "09:30", "09:30:00"],
  ["timestamp", AT],
  ["timestamp[]", [AT]],
  ["timestamptz", AT],
  ["timestamptz[]", [AT]],
  ["interval", "1 day 02:00:03", { days: 1, hours: 2, seconds: 3 }],
  ["interval[]", ["1 day"], [{ days: 1 }]],
  ["jsonb", { a: [1] }],
  ["jsonb", [1, "a", { b: null }]],
  ["jsonb", []],
  ["jsonb", '"text"', "text"],
  ["json", [true]],
  ["document", []],
  ["jsonb[]", [{ a: 1 }]],
  ["bytea", Buffer.from([0, 255])],
  ["inet", "10.0.0.1"],
  ["int4range", "[1,5)"],
  ["mood", "glad"],
  ["mood[]", ["glad", "dark blue", null]],
  ["mood[][]", [["glad"], ["dark blue"]]],
  ["amount[]", [1, 2]],
  ["moods", ["dark blue"]],
  ["document[]", [{ a: 1 }]],
  ["int4range[]", ["[1,5)"]],
  ["name[]", ["a b"]],
  ["text", "{a,b}"],
  ["text", null],
];

const labelled = (type, value) =>
  `${type}: ${value instanceof Date ? "Date " : ""}${JSON.stringify(value)}`;

export const EXPECTED = CASES.map(([type, ...forms]) => labelled(type, forms.at(-1)));

export const roundTrips = async (session) => {
  const columns = CASES.map(([type], index) => `c${index} ${type}`).join();
  await sql.raw("drop table if exists kinds").execute(session);
  await sql.raw("drop type if exists moods, mood, document, amount").execute(session);
  await sql.raw("create type mood as enum ('glad', 'dark blue')").execute(session);
  await sql.raw("create domain moods as mood[]").execute(session);
  await sql.raw("create domain amount as bigint").execute(session);
  await sql.raw("create domain document as jsonb").execute(session);
  await sql.raw(`create table kinds (${columns})`).execute(session);
  const values = Object.fromEntries(
    CASES.map(([, value], index) => [`c${index}`, value === undefined ? value : sql.val(value)]),
  );
  const row = await session.insertInto("kinds").values(values).returningAll().executeTakeFirst();
  return CASES.map(([type], index) => labelled(type, row[`c${index}`]));
};
