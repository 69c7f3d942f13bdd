import { logging } from "../../logging";
import { deadLettersOf, type Inbox, receive } from "../inbox";
import { reasonOf } from "../kafka";
import { positionsIn } from "./offsets";
import { chunksOf, commit, openStream } from "./stream";

interface Counts {
  replayed: number;
  failed: number;
  /** These have no handler now, or were too large to keep their bytes. */
  skipped: number;
  /** The broker deleted these, and no replay is known to have read them. */
  expired: number;
}

const replayIn = async (group: string, inbox: Inbox, topic: string): Promise<Counts> => {
  const [dead, consumer] = [deadLettersOf(topic, inbox.group), inbox.kafka.consumerIn(group)];
  try {
    const positions = await positionsIn(consumer, dead);
    const expired = Number(positions.reduce((sum, position) => sum + position.expired, 0n));
    const counts = { replayed: 0, failed: 0, skipped: 0, expired };
    const ends = new Map(
      positions.filter(({ next, end }) => next < end).map(({ partition, end }) => [partition, end]),
    );
    if (ends.size === 0) return counts;

    const stream = await openStream(consumer, dead);
    consumer.on("error", (error: Error) => stream.destroy(error));
    for await (const chunk of chunksOf(stream)) {
      for (const message of chunk) {
        const end = ends.get(message.partition);
        if (end === undefined) continue;
        const outcome = await receive(inbox, topic, message);
        if (outcome === "dead_letter") counts.failed++;
        else if (outcome === "skipped") counts.skipped++;
        else counts.replayed++;
        await commit(consumer, [message]);
        if (message.offset + 1n >= end) ends.delete(message.partition);
      }
      if (ends.size === 0) break;
    }
    return counts;
  } finally {
    await consumer.close(true);
  }
};

/**
 * Handles the dead letters that are there now. One that fails again goes to the end of its topic.
 * A group of its own spares the running consumers a rebalance, but the broker's ACLs may refuse it.
 */
export const replay = (inbox: Inbox, topic: string): Promise<Counts> =>
  replayIn(`${inbox.group}.replay`, inbox, topic).catch((error: unknown) => {
    if (!reasonOf(error).includes("GROUP_AUTHORIZATION_FAILED")) throw error;
    logging.warn(`the broker refuses the group ${inbox.group}.replay, so using ${inbox.group}`);
    return replayIn(inbox.group, inbox, topic);
  });

export const describeReplay = (topic: string, counts: Counts): string =>
  [
    `Dead letters of ${topic}: ${counts.replayed} replayed`,
    `${counts.failed} failed again`,
    ...(counts.skipped > 0 ? [`${counts.skipped} skipped`] : []),
    ...(counts.expired > 0 ? [`${counts.expired} deleted by the broker, perhaps unreplayed`] : []),
  ].join(", ");
