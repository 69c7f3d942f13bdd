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

/** Puts the dead letters with these ids, or else all of them, back on their queues. */
export const redrive = async (jobs: Jobs, ids: readonly string[]): Promise<string> => {
  const wrong = ids.filter((id) => !c.uuid.is(id));
  if (wrong.length > 0) throw new SetupError(`Not the id of a dead letter: ${wrong.join(", ")}.`);
  // One call moves a batch. The cut-off leaves out jobs that die again meanwhile.
  const filter = ids.length > 0 ? { ids: [...ids] } : { createdBefore: new Date() };
  let total = 0;
  for (let moved; (moved = await jobs.boss().redrive(DEAD_LETTERS, filter)) > 0;) total += moved;
  return `Redrove ${total} job${total === 1 ? "" : "s"}.`;
};
