import { subscribe, unsubscribe } from "node:diagnostics_channel";
import type { Consumer, Message, MessagesStream } from "@platformatic/kafka";
import { propertyOf } from "../../errors";
import { logging } from "../../logging";
import { reasonOf } from "../kafka";

export type Stream = MessagesStream<Buffer, Buffer, Buffer, Buffer>;

const CHUNK = 200;
const FAILED_FETCHES = "tracing:plt:kafka:consumer:fetches:error";

/** The client moves on from an offset that the broker lacks, and says so only on this channel. */
const reportLostOffsets = (consumer: Consumer, stream: Stream, topic: string): void => {
  const report = (fetch: unknown): void => {
    if (propertyOf(fetch, "client") !== consumer) return;
    if (!reasonOf(propertyOf(fetch, "error")).includes("OFFSET_OUT_OF_RANGE")) return;
    logging.error(
      { topic, group: consumer.groupId },
      "an offset is out of range, so messages may be lost: going on from the oldest that is left",
    );
  };
  subscribe(FAILED_FETCHES, report);
  stream.once("close", () => unsubscribe(FAILED_FETCHES, report));
};

/** Joins the group, and reads the member's share of the topic from where the group left off. */
export const openStream = async (consumer: Consumer, topic: string): Promise<Stream> => {
  // The client would throw on a partition that is newer than its cache, and as the group's leader
  // it would leave that partition out.
  consumer.on("consumer:group:join", () => consumer.clearMetadata());
  const stream = await consumer.consume({
    topics: [topic],
    mode: "committed",
    fallbackMode: "earliest",
    autocommit: false,
    maxWaitTime: 500,
    maxBytes: 2 ** 20,
    highWaterMark: CHUNK,
  });
  reportLostOffsets(consumer, stream, topic);
  return stream;
};

/** Gives what has arrived, up to a chunk at a time, and fetches no more until all of it is done. */
export async function* chunksOf(stream: Stream): AsyncIterable<Message[]> {
  let chunk: Message[] = [];
  for await (const message of stream) {
    if (chunk.push(message) < CHUNK && stream.readableLength > 0) continue;
    // A full buffer is not enough: an empty answer from one broker makes the client ask them all.
    stream.pause();
    yield chunk;
    chunk = [];
    if (stream.readableLength === 0) stream.resume();
  }
}

/** A message's own `commit` ends the stream when a rebalance refuses it, and may never settle. */
export const commit = (consumer: Consumer, messages: readonly Message[]): Promise<void> =>
  consumer.commit({
    offsets: messages.map(({ topic, partition, offset, leaderEpoch }) => ({
      topic,
      partition,
      offset: offset + 1n,
      leaderEpoch,
    })),
  });
