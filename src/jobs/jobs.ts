import * as TE from "fp-ts/TaskEither";
import { fromKysely, type Job as StoredJob, type JobResult, type PgBoss } from "pg-boss";
import * as c from "../codec";
import { type Database, type Session, wrapDatabaseError } from "../database";
import type { AppError } from "../errors";
import { logging } from "../logging";
import { startBoss } from "./boss";
import { type Job, type ObserveRun, runJob, toEnvelope } from "./job";

export interface JobsConfig {
  /** Whether `serve` runs workers too. */
  readonly workInService: boolean;
}

export interface JobsObserver {
  readonly observeRun: ObserveRun;
  readonly watchQueues: (read: () => Promise<{ name: string; queuedCount: number }[]>) => void;
}

/** On a transaction's session, the job exists only if the transaction commits. */
export type Enqueue<A> = (session: Session) => (payload: A) => TE.TaskEither<AppError, unknown>;

export interface Jobs {
  /** Call `define` and `schedule` in `wire()`, before the start. */
  readonly define: <A, O>(job: Job<A, O>) => Enqueue<A>;
  /** Runs the task on one replica, at the times of a cron expression in UTC. */
  readonly schedule: (name: string, cron: string, task: TE.TaskEither<AppError, unknown>) => void;
  readonly boss: () => PgBoss;
  readonly start: () => Promise<void>;
  readonly work: () => Promise<void>;
  /** Lets running jobs finish. */
  readonly stop: () => Promise<void>;
}

/** Up to 20 jobs of a queue run at once, and a worker keeps fetching while there is a backlog. */
const WORK = {
  batchSize: 10,
  localConcurrency: 2,
  burstWhenBatchFull: true,
  pollingIntervalSeconds: 1,
  perJobResults: true,
} as const;

// `SHUTDOWN_TIMEOUT` is the deadline that counts.
const STOP_TIMEOUT_MS = 86_400_000;

export const createJobs = (
  database: Database,
  { observer }: { observer?: JobsObserver } = {},
): Jobs => {
  const observe = observer?.observeRun ?? ((_name, run) => run());
  const runners = new Map<string, (stored: StoredJob<unknown>) => Promise<JobResult>>();
  const schedules = new Map<string, string>();
  let started: PgBoss | undefined;

  const boss = (): PgBoss => {
    if (!started) throw new Error("The job queue has not started.");
    return started;
  };
  observer?.watchQueues(async () => (await started?.getQueues()) ?? []);

  const define: Jobs["define"] = (job) => {
    runners.set(job.name, (stored) => runJob(job, stored, observe));
    return (session) => (payload) =>
      TE.tryCatch(
        () => boss().send(job.name, toEnvelope(job, payload), { db: fromKysely(session) }),
        wrapDatabaseError,
      );
  };

  return {
    define,
    schedule: (name, cron, task) => {
      define({ name, payload: c.unknown, run: () => task });
      schedules.set(name, cron);
    },
    boss,
    start: async () => {
      started = await startBoss(database, [...runners.keys()]);
      for (const [name, cron] of schedules) await started.schedule(name, cron, {});
    },
    work: async () => {
      for (const [name, run] of runners)
        await boss().work(name, WORK, (batch) => Promise.all(batch.map(run)));
      logging.info({ queues: [...runners.keys()] }, "working on jobs");
    },
    stop: async () => started?.stop({ timeout: STOP_TIMEOUT_MS }),
  };
};
