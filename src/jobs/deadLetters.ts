import * as c from "../codec";
import { SetupError } from "../errors";
import { DEAD_LETTERS } from "./boss";
import type { Jobs } from "./jobs";

/** One JSON line for each job that failed for good. */
export const listDeadLetters = async (jobs: Jobs): Promise<string> => {
  const dead = await jobs.boss().findJobs(DEAD_LETTERS, { queued: true });
  const lines = dead.map(({ id, sourceName, createdOn, sourceOutput, data }) =>
    JSON.stringify({ id, job: sourceName, diedAt: createdOn, error: sourceOutput, data }),
  );
  return lines.join("\n") || "There are no dead letters.";
};

/** One JSON line for each job that has failed and will be tried again. */
export const listRetrying = async (jobs: Jobs): Promise<string> => {
  const lines: string[] = [];
  for (const { name } of await jobs.boss().getQueues()) {
    const queued = await jobs.boss().findJobs(name, { queued: true });
    for (const { id, state, retryCount, retryLimit, startAfter, output } of queued)
      if (state === "retry")
        lines.push(
          JSON.stringify({
            id,
            job: name,
            retryCount,
            retryLimit,
            nextTry: startAfter,
            error: output,
          }),
        );
  }
  return lines.join("\n") || "No job is being retried.";
};

const refuseIds = (wrong: readonly string[]): void => {
  if (wrong.length > 0) throw new SetupError(`Not the id of a dead letter: ${wrong.join(", ")}.`);
};

/** Deletes the dead letters with these ids, or none of them if one id is wrong. */
export const discard = async (jobs: Jobs, ids: readonly string[]): Promise<string> => {
  if (ids.length === 0) throw new SetupError("Name the dead letters to discard, by their ids.");
  const isDead = async (id: string): Promise<boolean> =>
    c.uuid.is(id) && (await jobs.boss().findJobs(DEAD_LETTERS, { id, queued: true })).length > 0;
  const found = await Promise.all(ids.map(isDead));
  refuseIds(ids.filter((_, index) => !found[index]));
  await jobs.boss().deleteJob(DEAD_LETTERS, [...ids]);
  return `Discarded ${ids.length} dead letter${ids.length === 1 ? "" : "s"}.`;
};

/** Puts the dead letters with these ids, or else all of them, back on their queues. */
export const redrive = async (jobs: Jobs, ids: readonly string[]): Promise<string> => {
  refuseIds(ids.filter((id) => !c.uuid.is(id)));
  // One call moves a batch. The cut-off leaves out jobs that die again meanwhile.
  const filter = ids.length > 0 ? { ids: [...ids] } : { createdBefore: new Date() };
  let total = 0;
  for (let moved; (moved = await jobs.boss().redrive(DEAD_LETTERS, filter)) > 0;) total += moved;
  return `Redrove ${total} job${total === 1 ? "" : "s"}.`;
};
