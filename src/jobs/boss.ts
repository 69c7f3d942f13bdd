import { setTimeout as sleep } from "node:timers/promises";
import type { ConstructorOptions, PgBoss } from "pg-boss";
import { type Database, reasonOf } from "../database";
import { propertyOf, SetupError } from "../errors";
import { logging, withContext } from "../logging";

export const DEAD_LETTERS = "dead-letters";

const DAY_SECONDS = 86_400;

/** The waits double from a second up to an hour, so these last about five hours. */
const DEFAULT_RETRIES = 16;

/** pg-boss deletes a job that nobody has taken after this long, and by default after 14 days. */
const KEEP_SECONDS = 365 * DAY_SECONDS;

const QUEUE = {
  retentionSeconds: KEEP_SECONDS,
  retryDelay: 1,
  retryBackoff: true,
  retryDelayMax: 3600,
  // A job whose worker has died goes back to the queue after this long.
  heartbeatSeconds: 15,
  deadLetter: DEAD_LETTERS,
};

const POOL = { max: 2, connectionTimeoutMillis: 5000, keepAlive: true };

/** With no timeout, two connections that go silent in a failover would stop all jobs for good. */
const QUERY_TIMEOUT_MS = 15_000;

/** pg-boss lets one process a minute, by default, look for indexes to build. */
const BUILD_INTERVAL_SECONDS = 10;

const createBoss = async (database: Database, options: ConstructorOptions): Promise<PgBoss> => {
  const { fromPglite, PgBoss } = await import("pg-boss");
  const location = await database.location();
  const outside = (log: () => void): void => withContext(undefined, log);
  return (
    new PgBoss({
      ...("url" in location
        ? { connectionString: location.url, ...POOL }
        : { db: fromPglite(location.embedded), backend: "pglite" }),
      schema: database.schema ? `${database.schema}_jobs` : "pgboss",
      // Its spans would mostly be polls that found nothing.
      openTelemetry: { enabled: false },
      ...options,
    })
      .on("error", ({ message }) =>
        outside(() => logging.warn({ reason: message }, "the job queue failed")),
      )
      // The warning's data may hold a job's payload.
      .on("warning", ({ message }) =>
        outside(() => logging.warn({ reason: message }, "the job queue warns")),
      )
  );
};

/** An upgrade of pg-boss leaves its indexes to be built in the background, which a stop would cancel. */
const finishBuilds = async (boss: PgBoss): Promise<void> => {
  const failed = new Set<string>();
  boss.on("bam", ({ status, name }) => void (status === "failed" && failed.add(name)));
  for (let polls = 0; ; polls++) {
    const left = (await boss.getBamStatus()).filter(({ status }) => status !== "completed");
    if (left.length === 0) return;
    // A failed one is tried again at the next start, and the queue works without it.
    if (failed.size > 0)
      return logging.warn({ builds: [...failed] }, "could not build an index of the job queue");
    if (polls % 100 === 0) logging.info("waiting for the job queue to build its indexes");
    await sleep(100);
  }
};

/** Installs or upgrades pg-boss's own schema, on connections that have no timeout. */
const install = async (database: Database, isRetry = false): Promise<void> => {
  const installer = await createBoss(database, {
    supervise: false,
    schedule: false,
    registerInstance: false,
    bamIntervalSeconds: BUILD_INTERVAL_SECONDS,
  });
  try {
    await finishBuilds(await installer.start());
  } catch (error) {
    // Of two replicas that create the schema at the same moment, one gets a unique violation.
    if (isRetry || propertyOf(error, "code") !== "23505") throw error;
    await install(database, true);
  } finally {
    await installer.stop({ graceful: false });
  }
};

/** Installs pg-boss's own schema and the queues, unless they are there. */
export const startBoss = async (
  database: Database,
  queues: readonly { name: string; retries?: number }[],
  isRetry = false,
): Promise<PgBoss> => {
  const options = {
    migrate: false,
    query_timeout: QUERY_TIMEOUT_MS,
    superviseIntervalSeconds: 10,
    monitorIntervalSeconds: 10,
  };
  const boss = await createBoss(database, options);
  try {
    await install(database, isRetry);
    await boss.start();
    await boss.createQueue(DEAD_LETTERS, { retentionSeconds: KEEP_SECONDS });
    for (const { name, retries = DEFAULT_RETRIES } of queues) {
      await boss.createQueue(name, { ...QUEUE, retryLimit: retries });
      await boss.updateQueue(name, { ...QUEUE, retryLimit: retries });
    }
  } catch (cause) {
    await boss.stop({ graceful: false });
    throw new SetupError(`Cannot start the job queue: ${reasonOf(cause)}`, { cause });
  }
  return boss;
};
