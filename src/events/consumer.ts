import { setImmediate as nextTurn } from "node:timers/promises";
import type { Consumer, Message, MessagesStream } from "@platformatic/kafka";
import { deadLettersOf, type Inbox, receive } from "./inbox";
import { inTime, persistently } from "./kafka";

type Stream = MessagesStream<Buffer, Buffer, Buffer, Buffer>;

const CHUNK = 200;

/** What has arrived, up to a chunk at a time. No more is fetched while much is waiting. */
async function* chunksOf(stream: Stream): AsyncIterable<Message[]> {
  let chunk: Message[] = [];
  for await (const message of stream) {
    if (chunk.push(message) < CHUNK && stream.readableLength > 0) continue;
    yield chunk;
    chunk = [];
  }
}

const openStream = (consumer: Consumer, topic: string): Promise<Stream> =>
  consumer.consume({
    topics: [topic],
    mode: "committed",
    fallbackMode: "earliest",
    autocommit: false,
    maxWaitTime: 500,
    maxBytes: 2 ** 20,
    highWaterMark: CHUNK,
  });

/** A message's own `commit` ends the stream when a rebalance refuses it, and may never settle. */
const commit = (consumer: Consumer, messages: readonly Message[]): Promise<void> =>
  consumer.commit({
    offsets: messages.map(({ topic, partition, offset, leaderEpoch }) => ({
      topic,
      partition,
      offset: offset + 1n,
      leaderEpoch,
    })),
  });

/** A commit that is lost only brings repeats, which the inbox knows. */
const commitIfPossible = async (consumer: Consumer, done: readonly Message[]): Promise<void> => {
  if (done.length === 0 || !consumer.isActive()) return;
  await commit(consumer, done).catch((error: unknown) => {
    // The client rejoins after a refusal, and tells nobody else if that fails.
    if (!consumer.isActive()) throw error;
  });
};

/**
 * Handles one partition's messages in order, and gives the last that is done. It goes on through a
 * rebalance: the new owner meets the same inbox, and nothing fetched is skipped.
 */
const handleInOrder = async (
  inbox: Inbox,
  topic: string,
  messages: readonly Message[],
  signal: AbortSignal,
): Promise<Message | undefined> => {
  let done: Message | undefined;
  for (const message of messages) {
    const outcome = await persistently(`handle a message of ${topic}`, signal, () =>
      receive(inbox, topic, message),
    );
    if (!outcome) break;
    done = message;
    // The embedded database never leaves the event loop by itself.
    await nextTurn();
  }
  return done;
};

const partitionsOf = (chunk: readonly Message[]): Message[][] =>
  [...new Set(chunk.map(({ partition }) => partition))].map((number) =>
    chunk.filter(({ partition }) => partition === number),
  );

/** A consumer for each topic, so that one which waits holds up no other. */
export const consume = (
  inbox: Inbox,
  topic: string,
  signal: AbortSignal,
  watch: (consumer: Consumer) => void,
): Promise<unknown> =>
  persistently(`consume ${topic}`, signal, async () => {
    const consumer = inbox.kafka.consumerIn(inbox.group);
    let end = (): void => undefined;
    try {
      watch(consumer);
      const stream = await openStream(consumer, topic);
      end = () => void stream.destroy();
      if (signal.aborted) return;
      signal.addEventListener("abort", end);
      // The client reports here what it cannot recover from.
      consumer.on("error", (error: Error) => stream.destroy(error));
      for await (const chunk of chunksOf(stream)) {
        const lasts = await Promise.all(
          partitionsOf(chunk).map((messages) => handleInOrder(inbox, topic, messages, signal)),
        );
        const done = lasts.filter((message) => message !== undefined);
        await commitIfPossible(consumer, done);
      }
      throw new Error("The stream of messages ended.");
    } catch (error) {
      if (!signal.aborted) throw error;
    } finally {
      signal.removeEventListener("abort", end);
      await consumer.close(true).catch(() => undefined);
    }
  });

/** Handles the dead letters that are there now. One that fails again goes to the end of its topic. */
export const replay = async (
  inbox: Inbox,
  topic: string,
): Promise<{ replayed: number; failed: number }> => {
  const [dead, consumer] = [
    deadLettersOf(topic, inbox.group),
    inbox.kafka.consumerIn(`${inbox.group}.replay`),
  ];
  const counts = { replayed: 0, failed: 0 };
  try {
    const offsetsAt = async (timestamp: bigint): Promise<bigint[]> =>
      (await inTime(consumer.listOffsets({ topics: [dead], timestamp }))).get(dead) ?? [];
    const [starts, ends] = [await offsetsAt(-2n), await offsetsAt(-1n)];
    const committed =
      (
        await consumer.listCommittedOffsets({
          topics: [{ topic: dead, partitions: [...ends.keys()] }],
        })
      ).get(dead) ?? [];
    const open = new Set(
      [...ends.entries()].flatMap(([partition, end]) =>
        end > (starts[partition] ?? 0n) && end > (committed[partition] ?? 0n) ? [partition] : [],
      ),
    );
    if (open.size === 0) return counts;

    for await (const message of await openStream(consumer, dead)) {
      if (!open.has(message.partition)) continue;
      counts[(await receive(inbox, topic, message)) === "dead_letter" ? "failed" : "replayed"]++;
      await commit(consumer, [message]);
      if (message.offset + 1n >= (ends[message.partition] ?? 0n)) open.delete(message.partition);
      if (open.size === 0) break;
    }
    return counts;
  } finally {
    await consumer.close(true);
  }
};
