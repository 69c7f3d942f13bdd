import * as fc from "fast-check";
import { sql } from "kysely";
import { createDatabase } from "../../src/database";
import { onlyReads } from "../../src/database/internal/onlyReads";
import { RequestContext } from "../../src/http/serve/RequestContext";
import { withContext } from "../../src/logging";
import { afterThisFile } from "../support/cleanup";
import { connectTo } from "../support/database";
import { ownPostgres } from "../support/database.server";
import { wireWith } from "../support/service";
import { times, until } from "../support/until";

// Reading a row of `probes` says which connection did it. A few rows fail, wait or end the connection.
const [FAILS, ENDS, WAITS, DAWDLES] = [91, 92, 93, 94];
const SCHEMA = `
  create function act(id int) returns int stable language plpgsql as $$ begin
    if id = ${FAILS} then raise exception using errcode = '22012'; end if;
    if id = ${ENDS} then perform pg_terminate_backend(pg_backend_pid()), pg_sleep(5); end if;
    if id = ${WAITS} then perform pg_advisory_xact_lock_shared(1); end if;
    if id = ${DAWDLES} then perform pg_sleep(0.01); end if;
    return pg_backend_pid();
  end $$;
  create table ids as select generate_series(1, 99) as id;
  create view probes as select id, act(id) as pid from ids`;
const IDS = [1, 2, 3, 4, 5, 6];

let postgres, admin;
beforeAll(async () => {
  postgres = await ownPostgres();
  admin = await connectTo(postgres.url);
  await admin.query(SCHEMA);
});

const open = async (env = {}) => {
  const { config } = await wireWith({ env: { ...postgres.env, ...env } });
  const database = createDatabase(config.database, { migrations: [] });
  afterThisFile(database.stop);
  return database.session;
};

const asRequest = (work) => withContext(new RequestContext({}), work);
const probe = (db, id) =>
  db.selectFrom("probes").selectAll().where("id", "=", id).executeTakeFirst();
const requests = (db, ids) => ids.map((id) => asRequest(() => probe(db, id)));
const connectionsOf = async (reads) =>
  new Set((await Promise.all(reads)).map(({ pid }) => pid)).size;

const untilShared = (db) =>
  until(async () => {
    for (let round = 0; round < 100; round++)
      if ((await connectionsOf(requests(db, IDS))) === 1) return true;
    return false;
  });

const outcomeOf = (read) =>
  read.then(
    ({ id }) => id,
    ({ code }) => code,
  );

const waitingForLock = async () =>
  (await admin.query("select from pg_locks where locktype = 'advisory' and not granted")).rowCount;

const whileLocked = async (work) => {
  await admin.query("select pg_advisory_lock(1)");
  return work().finally(() => admin.query("select pg_advisory_unlock(1)"));
};

test("requests share a connection only for a read that has often been quick", async () => {
  const db = await open();
  for (let round = 0; round < 20; round++)
    expect(await connectionsOf(requests(db, IDS))).toBeGreaterThan(1);
  await untilShared(db);
  const ids = Array.from({ length: 90 }, (_, n) => n + 1);
  expect(await Promise.all(requests(db, ids).map(outcomeOf))).toEqual(ids);
});

test("whichever reads fail or end their connection, each request gets what it would get alone", async () => {
  const db = await open();
  const expected = (id) => ({ [FAILS]: "22012", [ENDS]: "57P01" })[id] ?? id;
  const anyIds = fc.array(fc.constantFrom(...IDS, FAILS, ENDS), { minLength: 2, maxLength: 24 });
  const agree = async (ids) => {
    await untilShared(db);
    expect(await Promise.all(requests(db, ids).map(outcomeOf))).toEqual(ids.map(expected));
  };
  await fc.assert(fc.asyncProperty(anyIds, agree), { seed: 1, numRuns: 12 });
}, 120_000);

test.each([
  ["first", [WAITS, 1, 2, 3]],
  ["second", [1, WAITS, 2, 3]],
])(
  "when the %s of them waits for a lock, the others are answered on a pool of two",
  async (_, ids) => {
    const db = await open({ DATABASE_POOL_SIZE: "2", DATABASE_TIMEOUT: "60s" });
    await untilShared(db);
    let waiting;
    await whileLocked(async () => {
      const reads = requests(db, ids).map(outcomeOf);
      [waiting] = reads.splice(ids.indexOf(WAITS), 1);
      expect(await Promise.all(reads)).toEqual([1, 2, 3]);
      await until(waitingForLock);
    });
    expect(await waiting).toBe(WAITS);
    // The read has shown that it can be slow, so it is no longer shared.
    expect(await connectionsOf(requests(db, IDS))).toBeGreaterThan(1);
  },
);

test("a read that is in time, but keeps Postgres busy, is soon no longer shared", async () => {
  const db = await open();
  await untilShared(db);
  const counts = [];
  while (counts.length < 10) counts.push(await connectionsOf(requests(db, [DAWDLES, DAWDLES])));
  expect(counts.at(-1)).toBe(2);
});

test("reads that must ask again are refused as any others are, and do not wait on behind each other", async () => {
  const db = await open({ DATABASE_POOL_SIZE: "2", DATABASE_TIMEOUT: "1s" });
  await untilShared(db);
  const outcomes = await whileLocked(() => Promise.allSettled(requests(db, Array(12).fill(WAITS))));
  const refusals = outcomes.filter(({ reason }) => reason.code === "overloaded");
  // Each connection takes one, and perhaps one more before the line next looks at its waiters.
  expect(refusals.length).toBeGreaterThanOrEqual(8);
  expect([outcomes[0].reason.code, refusals[0].reason.sql]).toEqual(["57014", undefined]);
});

test("work that holds a connection never waits behind the reads that shared its first", async () => {
  const db = await open({ DATABASE_TIMEOUT: "60s" });
  await untilShared(db);
  let waiting;
  await whileLocked(async () => {
    const held = asRequest(() =>
      db.connection().execute(async (own) => [(await probe(own, 1)).id, (await probe(own, 2)).id]),
    );
    waiting = Promise.all(requests(db, [WAITS, WAITS]).map(outcomeOf));
    expect(await held).toEqual([1, 2]);
  });
  expect(await waiting).toEqual([WAITS, WAITS]);
});

test("a shared read sees a new column at once", async () => {
  const db = await open();
  await untilShared(db);
  await admin.query(
    "create or replace view probes as select id, act(id) as pid, 7 as added from ids",
  );
  expect(await Promise.all(requests(db, IDS))).toMatchObject(IDS.map((id) => ({ id, added: 7 })));
});

test("the reads of one request, and those in transactions, keep their own connections", async () => {
  const db = await open();
  await untilShared(db);
  const ofOne = await connectionsOf(asRequest(() => IDS.map((id) => probe(db, id))));
  const inTransactions = await connectionsOf(
    IDS.map((id) => asRequest(() => db.transaction().execute((tx) => probe(tx, id)))),
  );
  expect([ofOne, inTransactions]).toEqual([IDS.length, IDS.length]);
});

test("work that holds a connection, and began with a shared read, has one to itself afterwards", async () => {
  const db = await open();
  await untilShared(db);
  const marks = await times(6, (n) =>
    asRequest(() =>
      db.connection().execute(async (held) => {
        await probe(held, n + 1);
        await sql`select set_config('test.mark', ${n}, false)`.execute(held);
        return (await sql`select current_setting('test.mark')::int as n`.execute(held)).rows[0].n;
      }),
    ),
  );
  expect(marks).toEqual([0, 1, 2, 3, 4, 5]);
});

test.each([
  [true, `select * from "products" where "name" = $1 order by "price_cents" desc limit $2`],
  [true, `select "a"."id" from "a" inner join "b" on "b"."id" = "a"."id" where "x" in ($1, $2)`],
  [true, `select "for update", count(*) from "a" where "id" = any($1::text[]) group by 1`],
  [false, `select * from "a" where "id" = $1 for update`],
  [false, `select * from "a" where "id" = $1 for key share`],
  [false, `select nextval($1)`],
  [false, `select "nextval" ($1)`],
  [false, `select * from "public"."take"($1)`],
  [false, `select '"', nextval($1), '"'`],
  [false, `select $$"$$, nextval($1), $$"$$`],
  [false, `select /* " */ nextval($1) /* " */`],
  [false, `select * into "b" from "a" where "id" = $1`],
  [false, `with "gone" as (delete from "a" returning *) select * from "gone" where "id" = $1`],
  [false, `update "a" set "id" = $1`],
])("it is %s that this may run twice: %s", (expected, text) => {
  expect(onlyReads(text)).toBe(expected);
});
