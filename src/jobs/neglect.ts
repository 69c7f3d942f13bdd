import type { PgBoss } from "pg-boss";
import { logging } from "../logging";
import { DEAD_LETTERS } from "./boss";

const HOUR_SECONDS = 3600;

/** Gives a check that warns, once an hour, of each queue whose due jobs nobody takes. */
export const neglectCheck = (): ((boss: PgBoss) => Promise<void>) => {
  const hoursTold = new Map<string, number>();
  return async (boss) => {
    for (const { name, readyCount, readyOldestSeconds } of await boss.getQueues()) {
      const hours = Math.floor((readyOldestSeconds ?? 0) / HOUR_SECONDS);
      if (name !== DEAD_LETTERS && hours > (hoursTold.get(name) ?? 0))
        logging.warn({ queue: name, jobs: readyCount, hours }, "jobs are waiting for a worker");
      hoursTold.set(name, hours);
    }
  };
};
