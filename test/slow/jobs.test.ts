import * as TE from "fp-ts/TaskEither";
import * as c from "../../src/codec";
import { openTransaction, runSql } from "../support/database";
import { failoverProxy, ownPgBouncer, ownPostgres } from "../support/database.server";
import { isolatedEnv } from "../support/environment";
import { logs } from "../support/logs";
import { runBundle } from "../support/process";
import { wireWith } from "../support/service";
import { times, until } from "../support/until";

test("a schedule runs its task", async () => {
  const { jobs, lifecycle } = (await wireWith({ env: await isolatedEnv() })).dependencies;
  const task = jest.fn();
  jobs.schedule("every-minute", "* * * * *", TE.fromIO(task));
  await lifecycle.start();
  await jobs.work();
  expect(await until(() => task.mock.calls.length, 110_000)).toBe(1);
}, 120_000);

test("the dead-letter commands run from the build", async () => {
  const env = await isolatedEnv({ LOG_LEVEL: "warn" });
  expect(await runBundle(env, ["dead-letters"]).exited).toMatchObject({
    code: 0,
    stdout: "There are no dead letters.\n",
  });
  expect(await runBundle(env, ["redrive", "7"]).exited).toMatchObject({
    code: 1,
    stderr: "Not the id of a dead letter: 7.\n",
  });
});

test("queries and jobs recover when every open connection goes silent", async () => {
  const proxy = await failoverProxy((await ownPostgres()).url);
  const { jobs, database, lifecycle } = (
    await wireWith({ env: { ...proxy.env, DATABASE_TIMEOUT: "1s" } })
  ).dependencies;
  const run = jest.fn(TE.right);
  const enqueue = jobs.define({ name: "test", payload: c.string(), run })(database.session);
  await lifecycle.start();
  await jobs.work();
  await times(2, () => jobs.boss().getQueues());
  await enqueue("before")();

  proxy.silence();
  expect((await enqueue("lost")()).left.status).toBe(503);
  expect(await enqueue("after")()).toHaveProperty("right");
  await until(() => run.mock.calls.flat().includes("after"), 50_000);
});

test("behind PgBouncer, two services with their own schemas each run only their own jobs", async () => {
  const { env } = await ownPgBouncer((await ownPostgres()).url);
  const runs = [];
  await times(2, async (n) => {
    const DATABASE_SCHEMA = `service_${n}`;
    const { jobs, database, lifecycle } = (await wireWith({ env: { ...env, DATABASE_SCHEMA } }))
      .dependencies;
    const enqueue = jobs.define({
      name: "same",
      payload: c.integer(),
      run: (sent) => TE.right(runs.push([sent, n])),
    });
    await lifecycle.start();
    await jobs.work();
    await times(10, () => database.transaction(enqueue)((send) => send(n))());
  });
  await until(() => runs.length === 20);
  expect(runs.filter(([sent, ran]) => sent !== ran)).toEqual([]);
});

test("the queue starts when another replica creates its schema at the same moment", async () => {
  const { url, env } = await ownPostgres();
  const other = await openTransaction(url, "create schema pgboss");
  const starting = runBundle(env, ["migrate"]).exited;
  await other.untilAnotherWaits();
  await other.commit();
  expect(await starting).toMatchObject({ code: 0, stderr: "" });
});

test("migrate waits for an index build of the queue, however long it takes", async () => {
  const { url, env } = await ownPostgres();
  await runBundle(env, ["migrate"]).exited;
  await runSql(
    url,
    `insert into pgboss.bam (name, version, table_name, command) values ('slow', 1, 'job', 'select pg_sleep(16)');
     update pgboss.version set bam_on = null`,
  );
  expect((await runBundle(env, ["migrate"]).exited).code).toBe(0);
  expect(await runSql(url, "select status from pgboss.bam")).toEqual([{ status: "completed" }]);
});

test("a job that no worker takes is kept for a year, and the log says that it waits", async () => {
  const { url, env } = await ownPostgres();
  const { jobs, database, lifecycle } = (await wireWith({ env })).dependencies;
  const enqueue = jobs.define({ name: "lonely", payload: c.string(), run: TE.right });
  await lifecycle.start();
  await enqueue(database.session)("a")();
  const aged = `update pgboss.job set created_on = now() - interval '3 hours', start_after = now() - interval '3 hours'
    where name = 'lonely' returning extract(day from keep_until - now())::int as days`;
  expect(await runSql(url, aged)).toEqual([{ days: 364 }]);
  await until(
    () => logs.find(({ msg, queue }) => msg.includes("for a worker") && queue === "lonely"),
    55_000,
  );

  jobs.boss().emit("warning", { message: "A backlog.", data: { values: ["private"] } });
  expect(logs.at(-1)).toMatchObject({ level: "warn", reason: "A backlog." });
  expect(logs.at(-1)).not.toHaveProperty("data");
});

test("a command that inspects or repairs never migrates, and takes a newer queue as it is", async () => {
  const { url, env } = await ownPostgres();
  expect((await runBundle(env, ["dead-letters"]).exited).stderr).toContain("Run `migrate` first");
  await runBundle(env, ["migrate"]).exited;
  await runSql(url, "delete from migrations; update pgboss.version set version = version + 1");
  for (const command of ["dead-letters", "retrying", "redrive"])
    expect(await runBundle(env, [command]).exited).toMatchObject({ code: 0, stderr: "" });
  expect(await runSql(url, "table migrations")).toEqual([]);
});
