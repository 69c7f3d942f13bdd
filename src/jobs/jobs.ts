import * as TE from "fp-ts/TaskEither";
import { CompiledQuery } from "kysely";
import type { Job as StoredJob, JobResult, PgBoss } from "pg-boss";
import * as c from "../codec";
import { type Database, type Session, whileAnswering, wrapDatabaseError } from "../database";
import { type AppError, InternalError, type Result, unwrap } from "../errors";
import { logging } from "../logging";
import { openBoss, startBoss } from "./boss";
import { type Job, type ObserveRun, runJob, toEnvelope } from "./job";
import { neglectCheck } from "./internal/neglect";
import { RENEW_MS, renewSchedules } from "./schedules";
import { startWorkers } from "./workers";

export interface JobsConfig {
  /** Whether `serve` runs workers too. */
  readonly workInService: boolean;
}

export interface JobsObserver {
  readonly observeRun: ObserveRun;
  readonly watchQueues: (
    read: () => Promise<{ name: string; queuedCount: number; readyCount: number }[]>,
  ) => void;
}

/** On a transaction's session, the job exists only if the transaction commits. */
export type Enqueue<A> = (session: Session) => (payload: A) => TE.TaskEither<AppError, unknown>;

/** A function is called for each run, so it may read the clock. A bare `Result` is made only once. */
type ScheduledTask = (() => Result<unknown>) | Result<unknown>;

export interface Jobs {
  /** Call `define` and `schedule` in `wire()`, before the start. */
  readonly define: <A, O>(job: Job<A, O>) => Enqueue<A>;
  /** Runs the task on one replica, at the times of a cron expression in UTC. */
  readonly schedule: (name: string, cron: string, task: ScheduledTask) => void;
  readonly boss: () => PgBoss;
  readonly start: Database["start"];
  readonly work: () => Promise<void>;
  /** Lets running jobs finish. */
  readonly stop: () => Promise<void>;
}

interface Queue {
  readonly name: string;
  readonly retries: number | undefined;
  readonly run: (stored: StoredJob<unknown>) => Promise<JobResult>;
}

// `SHUTDOWN_TIMEOUT` is the deadline that counts.
const STOP_TIMEOUT_MS = 86_400_000;

/** A `Result` is a function too, so only what a call gives can tell the two forms apart. */
const nextRunOf = (task: ScheduledTask): Result<unknown> => {
  const given = task();
  return typeof given === "function" ? given : () => given;
};

export const createJobs = (
  database: Database,
  { observer }: { observer?: JobsObserver } = {},
): Jobs => {
  const observe = observer?.observeRun ?? ((_name, run) => run());
  const queues = new Map<string, Queue>();
  const stops: (() => void)[] = [];
  const schedules = new Map<string, string>();
  let started: PgBoss | undefined;

  const boss = (): PgBoss => {
    if (!started) throw new Error("The job queue has not started.");
    return started;
  };
  observer?.watchQueues(async () => (await started?.getQueues()) ?? []);

  const define: Jobs["define"] = (job) => {
    const { name, retries } = job;
    queues.set(name, {
      name,
      retries,
      run: (stored) => runJob(job, stored, observe, { boss: boss(), database }),
    });
    return (session) => (payload) =>
      TE.tryCatch(async () => {
        const executeSql = (text: string, values?: unknown[]) =>
          session.executeQuery(CompiledQuery.raw(text, values));
        const id = await boss().send(name, toEnvelope(job, payload), { db: { executeSql } });
        if (id === null) throw new InternalError(`The queue ${name} did not take the job.`);
        return id;
      }, wrapDatabaseError);
  };

  return {
    define,
    schedule: (name, cron, task) => {
      define({ name, payload: c.unknown, run: () => nextRunOf(task) });
      schedules.set(name, cron);
    },
    boss,
    start: async (purpose) => {
      if (purpose === "inspect") return void (started = await openBoss(database));
      const mayInstall = purpose === "upgrade" || database.migratesOnStart !== false;
      started = await startBoss(database, [...queues.values()], false, mayInstall);
      await renewSchedules(started, schedules);
      const warnOfNeglect = neglectCheck(database);
      const renew = (): void =>
        void renewSchedules(boss(), schedules)
          .then(warnOfNeglect)
          .catch((err: unknown) => logging.warn({ err }, "could not look after the job queues"));
      const renewal = setInterval(renew, RENEW_MS).unref();
      stops.push(() => clearInterval(renewal));
    },
    work: async () => {
      for (const { name, run } of queues.values())
        stops.push(await startWorkers(boss(), name, run));
      logging.info({ queues: [...queues.keys()] }, "working on jobs");
    },
    stop: async () => {
      for (const stop of stops) stop();
      // With no database, no job can be marked as done, and each runs again later.
      if (started)
        await whileAnswering(
          () => unwrap(database.ping),
          started.stop({ timeout: STOP_TIMEOUT_MS }),
        );
    },
  };
};
