import { Socket } from "node:net";
import { setImmediate as nextTurn } from "node:timers/promises";
import * as fc from "fast-check";
import * as TE from "fp-ts/TaskEither";
import { CompiledQuery } from "kysely";
import pg from "pg";
import * as c from "../../src/codec";
import { createDatabase, idempotency, sendWrite } from "../../src/database";
import { databaseMigrations } from "../../src/database/migrations";
import { createPool } from "../../src/database/pool";
import { afterThisFile } from "../support/cleanup";
import { connectTo, runSql } from "../support/database";
import { ownPgBouncer, ownPostgres, swappingProxy } from "../support/database.server";
import { wireWith } from "../support/service";
import { times, until } from "../support/until";

// Runs one program through our driver, and through plain `pg` one statement at a time.

const CASES = 400;
const raise = (code: string) => `do $$ begin raise exception using errcode = '${code}'; end $$`;

const SCHEMA = `
  create table cells (id int primary key, size int check (size >= 0), twin int unique deferrable initially deferred);
  create function fail(code text) returns int language plpgsql as $$ begin raise exception using errcode = code; end $$`;

const small = fc.integer({ min: 1, max: 6 });
const statement = (text: string, ...values: fc.Arbitrary<unknown>[]) =>
  fc.record({ text: fc.constant(text), values: fc.tuple(...values) });

const sound = fc.oneof(
  statement("select id, size from cells where id >= $1 order by id", small),
  statement("insert into cells values ($1, $2) on conflict do nothing", small, small),
  statement("update cells set size = size + $1 where id = $2", small, small),
  statement("delete from cells where id = $1", small),
);
const risky = fc.oneof(
  statement("insert into cells values ($1, 1)", small),
  statement("update cells set size = size - $1", small),
  // This one fails only at the commit.
  statement("update cells set twin = $1", small),
  statement("update cells set size = size / ($1 - 1)", small),
  statement("update cells set size = $1", fc.constant("no number")),
  statement("update cells set missing = $1", small),
  statement("update cells set size = fail($1)", fc.constantFrom("40001", "40P01", "57014")),
  statement("select pg_cancel_backend(pg_backend_pid()), pg_sleep($1)", small),
  statement("select pg_terminate_backend(pg_backend_pid()), pg_sleep($1)", small),
);

const { steps } = fc.letrec((tie) => ({
  steps: fc.array(tie("step"), { maxLength: 6 }),
  step: fc.oneof(
    { maxDepth: 2 },
    { weight: 12, arbitrary: fc.record({ run: sound, ahead: fc.boolean() }) },
    { weight: 3, arbitrary: fc.record({ run: risky, ahead: fc.boolean() }) },
    { weight: 1, arbitrary: fc.constant({ giveUp: true }) },
    {
      weight: 3,
      arbitrary: fc.record({
        inSavepoint: tie("steps"),
        recover: fc.boolean(),
        undo: fc.boolean(),
      }),
    },
  ),
}));

/** A cancel may meet a `begin` before the transaction is open or after, and a `commit` before it ends. */
const swap = fc.oneof(
  { weight: 7, arbitrary: fc.constant(undefined) },
  { weight: 1, arbitrary: fc.constant(["begin", raise("57014")]) },
  { weight: 1, arbitrary: fc.constant(["begin", `begin; ${raise("57014")}`]) },
  { weight: 1, arbitrary: fc.constant(["commit", raise("57014")]) },
);

const play = async (program, { query, write }, seen) => {
  for (const { run, ahead, giveUp, inSavepoint, recover, undo } of program) {
    if (giveUp) throw Object.assign(new Error("The work gave up."), { code: "gave up" });
    if (run && ahead) await write(run.text, run.values);
    else if (run) seen.push((await query(run.text, run.values)).rows);
    else {
      await query("savepoint step");
      try {
        await play(inSavepoint, { query, write }, seen);
        if (undo) await query("rollback to step");
      } catch (error) {
        if (!recover || error.severity === "FATAL") throw error;
        seen.push(error.code);
        await query("rollback to step");
      }
      await query("release step");
    }
  }
};

const plainly = async (url: string, program, seen) => {
  const client = new pg.Client(url).on("error", () => undefined);
  await client.connect();
  const query = (text, values?) => client.query(text, values);
  try {
    await query("begin");
    await play(program, { query, write: query }, seen);
    await query("commit");
  } catch (error) {
    await query("rollback").catch(() => undefined);
    throw error;
  } finally {
    await client.end();
  }
};

const ours = (session, program, seen) =>
  session.transaction().execute((tx) =>
    play(
      program,
      {
        query: (text, values) => tx.executeQuery(CompiledQuery.raw(text, values)),
        write: (text, values) => sendWrite(tx, CompiledQuery.raw(text, values)),
      },
      seen,
    ),
  );

let postgres, admin;
beforeAll(async () => {
  postgres = await ownPostgres();
  await runSql(postgres.url, "alter system set synchronous_commit = off");
  await runSql(postgres.url, `${SCHEMA}; select pg_reload_conf()`);
  admin = await connectTo(postgres.url);
  await admin.query(databaseMigrations[0].statements[0]);
});

const open = async (way: string, DATABASE_PREPARE: string) => {
  const { env } = way === "directly" ? postgres : await ownPgBouncer(postgres.url);
  const proxy = await swappingProxy(env.DATABASE_URL);
  const { config } = await wireWith({ env: { ...proxy.env, DATABASE_PREPARE } });
  const database = createDatabase(config.database, { migrations: [] });
  afterThisFile(database.stop);
  return { ...proxy, session: database.session, transaction: database.transaction };
};

/** A write to a socket that the server has closed can fail before the server's last words are read. */
const LOST = /^(57P01|08P01|EPIPE|ECONNRESET|Connection terminated unexpectedly)$/;

const outcomeOf = async (run) => {
  await admin.query("delete from cells; insert into cells values (1, 1), (2, 5)");
  const seen = [];
  const error = await run(seen).then(
    () => "none",
    ({ code, message }) => (code ?? message).replace(LOST, "lost"),
  );
  return { seen, error, stored: (await admin.query("select * from cells order by id")).rows };
};

test.each([
  ["directly", "true"],
  ["behind PgBouncer", "false"],
])(
  "%s, any transaction gives the rows and the error that plain pg gives",
  async (way, prepare) => {
    const { session, swaps, env } = await open(way, prepare);
    const errors = new Set();
    const agree = async (program, swapped) => {
      const outcomes = [];
      for (const run of [
        (seen) => plainly(env.DATABASE_URL, program, seen),
        (seen) => ours(session, program, seen),
      ]) {
        if (swapped) swaps.set(...swapped);
        outcomes.push(await outcomeOf(run));
        swaps.clear();
      }
      errors.add(outcomes[0].error);
      expect(outcomes[1]).toEqual(outcomes[0]);
    };
    await fc.assert(fc.asyncProperty(steps, swap, agree), { seed: 1, numRuns: CASES });
    expect([...errors]).toEqual(
      expect.arrayContaining(["none", "gave up", "23505", "22P02", "40001", "57014", "lost"]),
    );
  },
  180_000,
);

test.each(["begin", "commit"])(
  "behind PgBouncer, a lone write whose %s is cancelled fails and stores nothing",
  async (verb) => {
    const { session, swaps } = await open("behind PgBouncer", "false");
    const insert = () => session.insertInto("cells").values({ id: 3 }).execute();
    swaps.set(verb, raise("57014"));
    const { error, stored } = await outcomeOf(insert);
    expect([error, stored.length]).toEqual(["57014", 2]);
    expect((await outcomeOf(insert)).stored).toHaveLength(3);
  },
);

/** How many packets `run` sends to Postgres the second time, when its statements are prepared. */
const packetsOf = async ({ DATABASE_URL }, run) => {
  await run();
  const spies = ["_write", "_writev"].map((name) => jest.spyOn(Socket.prototype, name));
  await run();
  const port = Number(new URL(DATABASE_URL).port);
  const packets = spies.flatMap(({ mock }) => mock.contexts).filter((to) => to.remotePort === port);
  for (const spy of spies) spy.mockRestore();
  return packets.length;
};

test("the writes that end a transaction leave in one packet with its commit", async () => {
  const { session, env } = await open("directly", "true");
  const program = [3, 4, 5].map((id) => ({
    run: { text: "insert into cells values ($1, 1)", values: [id] },
    ahead: true,
  }));
  let stored;
  const packets = await packetsOf(env, async () => {
    ({ stored } = await outcomeOf((seen) => ours(session, program, seen)));
  });
  expect([stored.length, packets]).toEqual([5, ["begin", "the rest"].length]);
});

test("the claim of a key leaves in one packet with its begin", async () => {
  const { transaction, env } = await open("directly", "true");
  const answers = [];
  const packets = await packetsOf(env, async () => {
    const request = { callerId: "packets", key: `${answers.length}`, asked: {}, answer: c.boolean };
    answers.push((await transaction(idempotency)((once) => once(request, TE.right(true)))()).right);
  });
  expect([answers, packets]).toEqual([[true, true], ["begin, claim", "record, commit"].length]);
});

test("a pool that is given a password apart from a URL hands it to its clients", async () => {
  const { hostname: host, port } = new URL(postgres.url);
  const pool = createPool({ host, port: Number(port), user: "postgres", password: "kept" }, {});
  const { client } = await pool.connect();
  client.release();
  await pool.end();
  expect(client.password).toBe("kept");
});

test.each([
  // Only here has the claim, which did not wait for the `begin`, committed by itself.
  ["directly", "before", 1],
  ["directly", "after", 0],
  ["behind PgBouncer", "before", 0],
  ["behind PgBouncer", "after", 0],
])(
  "%s, a key whose begin is cancelled %s it opens runs no work, and its repeats run it once",
  async (way, when, claims) => {
    const { transaction, swaps } = await open(way, "false");
    let runs = 0;
    const request = { callerId: way, key: when, asked: {}, answer: c.integer() };
    const ask = () =>
      transaction(idempotency)((once) =>
        once(
          request,
          TE.fromIO(() => ++runs),
        ),
      )();
    swaps.set("begin", (when === "after" ? "begin; " : "") + raise("57014"));
    const { left } = await ask();
    // Every release takes an expired key for a new one.
    const unanswered =
      "select expires_at < now() as expired from idempotency_keys where answer is null";
    expect([left.cause.code, runs, (await admin.query(unanswered)).rows]).toEqual([
      "57014",
      0,
      Array(claims).fill({ expired: true }),
    ]);
    expect([(await times(5, ask)).map(({ right }) => right), runs]).toEqual([[1, 1, 1, 1, 1], 1]);
  },
);

test("work that ignores the failure of its begin still stores nothing", async () => {
  const { session, swaps } = await open("directly", "true");
  swaps.set("begin", raise("57014"));
  const { error, stored } = await outcomeOf(() =>
    session.transaction().execute(async (tx) => {
      for (const id of [3, 4]) await tx.insertInto("cells").values({ id }).execute().catch(String);
    }),
  );
  expect([error, stored.length]).toEqual(["57014", 2]);
});

test("writes that overlap in every turn reach Postgres while they go on", async () => {
  const { session } = await open("directly", "true");
  const isLocked = async () =>
    (await admin.query("select from pg_locks where locktype = 'advisory'")).rowCount > 0;
  await session.transaction().execute(async (tx) => {
    let isOver = false;
    const write = async () => {
      for (; !isOver; await nextTurn())
        await sendWrite(tx, CompiledQuery.raw("select pg_advisory_xact_lock($1)", [1]));
    };
    const locked = until(isLocked, 5000).finally(() => (isOver = true));
    expect((await Promise.all([locked, write(), write()]))[0]).toBe(true);
  });
});

test("a statement is sent while a test's timers are fake", async () => {
  const { session } = await open("directly", "true");
  jest.useFakeTimers({ doNotFake: ["nextTick"] });
  const reply = session.executeQuery(CompiledQuery.raw("select $1::int as one", [1]));
  expect((await reply.finally(jest.useRealTimers)).rows).toEqual([{ one: 1 }]);
});
