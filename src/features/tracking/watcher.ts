import { setTimeout as sleep } from "node:timers/promises";
import * as E from "fp-ts/Either";
import { sql } from "kysely";
import { queriesOn, type Session } from "../../database";
import { unwrap } from "../../errors";
import { withContext } from "../../logging";
import type { Order } from "../orders/contract";
import { tables } from "../orders/tables";
import type { WatchOrder } from "./service";

const POLL_MS = 500;

/** One query serves every open stream. Unlike `listen`, it works behind a pooler, and misses nothing. */
export const orderWatcher = (session: Session): WatchOrder => {
  const waiting = new Map<() => void, Order>();
  let polling = false;

  const readStatuses = queriesOn(
    session,
    tables,
  )((db) => {
    const ids = [...new Set([...waiting.values()].map(({ id }) => id))];
    return db
      .selectFrom("orders")
      .select(["id", "status"])
      .where("id", "=", sql<string>`any(${ids}::uuid[])`)
      .execute();
  });

  const poll = async (): Promise<void> => {
    polling = true;
    while (waiting.size > 0) {
      // While the database is away, the streams stay open and the next poll catches up.
      const rows = E.getOrElseW(() => [])(await readStatuses());
      const statuses = new Map(rows.map(({ id, status }) => [id, status]));
      for (const [wake, { id, status }] of waiting)
        if ((statuses.get(id) ?? status) !== status) wake();
      await sleep(POLL_MS, undefined, { ref: false });
    }
    polling = false;
  };

  /** The status is all of an order that ever changes. */
  const changed = (order: Order, signal: AbortSignal): Promise<boolean> =>
    new Promise((resolve) => {
      const wake = (): void => {
        waiting.delete(wake);
        signal.removeEventListener("abort", wake);
        resolve(!signal.aborted);
      };
      if (signal.aborted) return wake();
      waiting.set(wake, order);
      signal.addEventListener("abort", wake);
      if (!polling) void withContext(undefined, poll);
    });

  return async function* (first, reread, signal) {
    for (let order = first; ; order = await unwrap(reread)) {
      yield { event: "order", id: order.status, data: order };
      if (!(await changed(order, signal))) return;
    }
  };
};
