import { sql } from "kysely";
import { readList, readPage, readSlice, toPage, withFields } from "../src/database";
import { startService } from "./support/service";
import { times } from "./support/until";

let session, rows;
beforeAll(async () => {
  ({ session } = (await startService()).dependencies.database);
  // Ties, and times that differ by less than a Date can hold.
  await sql`create table posts as select n as id, n % 3 as rank,
    '2026-03-06'::timestamptz + (n % 5) * interval '1 microsecond' as at from generate_series(1, 23) n`.execute(
    session,
  );
  await sql`create table scores as select n as id, (array[10, null, 20, null])[n % 4 + 1] as score,
    (array['a', null, '\\N', '\\\\N', ''])[n % 5 + 1] as label from generate_series(1, 41) n`.execute(
    session,
  );
  rows = session.selectFrom("posts").select("id");
});

test.each([
  [
    [
      ["at", "desc"],
      ["id", "desc"],
    ],
  ],
  [
    [
      ["at", "desc"],
      ["id", "asc"],
    ],
  ],
  [
    [
      ["rank", "asc"],
      ["at", "desc"],
      ["id", "asc"],
    ],
  ],
])("paging by %j gives every row once, in order", async (keys) => {
  const seen = [];
  for (let cursor; cursor !== null;) {
    const page = await readPage(rows, { limit: 4, cursor }, ...keys);
    seen.push(...page.items);
    cursor = page.nextCursor;
  }
  expect(seen).toEqual(await keys.reduce((query, key) => query.orderBy(...key), rows).execute());
});

test("a cursor of one key, as format 1 hands out, still works", async () => {
  expect(
    (await readPage(rows, { limit: 1, cursor: "JTVCJTIyNyUyMiU1RA" }, ["id", "asc"])).items,
  ).toEqual([{ id: 8 }]);
});

test.each([[["no time", "1"]], [["1"]]])("the forged cursor %j is a 400", async (keys) => {
  const cursor = toPage([1, 2], { limit: 1 }, () => keys).nextCursor;
  await expect(
    readPage(rows, { limit: 1, cursor }, ["at", "asc"], ["id", "asc"]),
  ).rejects.toMatchObject({ status: 400 });
});

test("a slice has its total, past the end too", async () => {
  const slice = (offset) =>
    readSlice(rows.where("rank", "=", 0).orderBy("id"), { limit: 1, offset });
  expect([await slice(1), await slice(99)]).toEqual([
    { items: [{ id: 6 }], total: 7 },
    { items: [], total: 7 },
  ]);
});

const pagesOf = async (read) => {
  const seen = [];
  for (let cursor; cursor !== null;) {
    const page = await read({ limit: 3, cursor });
    seen.push(...page.items);
    cursor = page.nextCursor;
  }
  return seen;
};

const DIRECTIONS = ["asc", "desc"];
const ORDERS = DIRECTIONS.flatMap((first) =>
  DIRECTIONS.flatMap((last) => [
    [
      ["score", first],
      ["id", last],
    ],
    [
      ["label", first],
      ["id", last],
    ],
    ...DIRECTIONS.map((middle) => [
      ["score", first],
      ["label", middle],
      ["id", last],
    ]),
  ]),
);

test.each(ORDERS.map((keys) => [keys]))(
  "paging by %j loses no row whose key is null",
  async (keys) => {
    const scores = session.selectFrom("scores").selectAll();
    expect(await pagesOf((page) => readPage(scores, page, ...keys))).toEqual(
      await keys.reduce((query, key) => query.orderBy(...key), scores).execute(),
    );
  },
);

test("a list filters and sorts through a join, and refuses a cursor of another sort", async () => {
  const joined = session
    .selectFrom("scores")
    .innerJoin("posts", "posts.id", "scores.id")
    .select("scores.id");
  const read = (asked) => readList(joined, asked, "scores.id");
  const ids = await pagesOf((page) =>
    read({ ...page, score: 10, label: undefined, sort: "-label" }),
  );
  expect(ids).toEqual(
    await joined
      .where("score", "=", 10)
      .orderBy("label", "desc")
      .orderBy("scores.id", "desc")
      .execute(),
  );

  const sorts = [undefined, "-id", "score", "-score", "label"];
  for (const from of sorts) {
    const { nextCursor: cursor } = await read({ limit: 1, sort: from });
    for (const sort of sorts.filter((other) => other !== from))
      await expect(read({ limit: 1, sort, cursor })).rejects.toMatchObject({ status: 400 });
  }
});

test.each([
  [true, 20],
  [false, 21],
  [undefined, 41],
])("an own filter for null, sent as %s, holds on every page", async (scored, count) => {
  const scores = session
    .selectFrom("scores")
    .selectAll()
    .$if(scored !== undefined, (all) => all.where("score", scored ? "is not" : "is", null));
  const listed = await pagesOf((page) => readList(scores, page));
  expect(listed).toHaveLength(count);
  expect(listed).toEqual(await scores.orderBy("id").execute());
});

test("a row has the last of two columns with one name, and __proto__ as a key like any other", async () => {
  const query = rows
    .withPlugin(withFields()({}).naming)
    .select([sql`9007199254740993`.as("size"), sql`2`.as("size")])
    .select(sql`'{"isAdmin": true}'::jsonb`.as("__proto__"));
  const [row] = (await readPage(query, { limit: 1 }, ["id", "asc"])).items;
  expect([Object.fromEntries(Object.entries(row)), row.isAdmin]).toEqual([
    { id: 1, size: 2, ["__proto__"]: { isAdmin: true } },
    undefined,
  ]);
});

describe("a list of whole rows", () => {
  const named = withFields()({ seen_at: "seenAt" }).naming;
  const FIELDS = ["seenAt", "flag", "code", "share", "note", "pair", "address", "pause"];
  let kinds;
  beforeAll(async () => {
    await sql`create table kinds as select n as id, n % 2 = 0 as flag, (n % 3)::text::char(3) as code,
      '2026-03-06'::timestamptz + (n % 5) * interval '1 microsecond' as seen_at, (n % 4 / 3.0)::real as share,
      to_jsonb((n % 3)::text) as note, array[n % 2, 7] as pair, (array['10.0.0.1', '::1', '10.0.0.0/8'])[n % 3 + 1]::inet as address,
      (n % 3) * interval '1.5 seconds' as pause
      from generate_series(1, 14) n`.execute(session);
    kinds = session.withPlugin(named).selectFrom("kinds").selectAll();
  });
  const sortedBy = (field) => kinds.orderBy(field, "desc").orderBy("id", "desc").execute();
  const listed = (query, asked) => pagesOf((page) => readList(query, { ...page, ...asked }));
  const resultsTo = (change) => ({
    transformQuery: ({ node }) => node,
    transformResult: async ({ result }) => change(result),
  });

  test.each(FIELDS)("has every row once when it is sorted by %s", async (field) => {
    expect(await listed(kinds, { sort: `-${field}` })).toEqual(await sortedBy(field));
  });

  test.each(FIELDS)("has the cursors of any other list when it is sorted by %s", async (field) => {
    const cursors = (query) =>
      times(13, async (n) => (await readList(query, { limit: n + 1, sort: field })).nextCursor);
    expect(await cursors(kinds)).toEqual(await cursors(kinds.clearSelect().select("id")));
  });

  test("cannot be a union, whose later pages would repeat rows", async () => {
    await expect(readList(kinds.unionAll(kinds), { limit: 1 })).rejects.toThrow("UNION");
  });

  test("is one query, which selects no further column", async () => {
    const selected = [];
    const watched = session.withPlugin(
      resultsTo((result) => (selected.push(result.rows[0]), result)),
    );
    const query = watched.withPlugin(named).selectFrom("kinds").selectAll();
    await readList(query, { limit: 3, sort: "seenAt" });
    expect(selected.map((row) => Object.keys(row).at(-1))).toEqual(["pause"]);
  });

  test("can be filtered by an array", async () => {
    expect(await listed(kinds, { pair: [1, 7] })).toHaveLength(7);
  });

  test("is still whole behind a plugin that makes its own result", async () => {
    const query = kinds.withPlugin(resultsTo(({ rows }) => ({ rows })));
    expect(await listed(query, { sort: "-seenAt" })).toEqual(await sortedBy("seenAt"));
  });
});
