import type { Consumer } from "@platformatic/kafka";
import { inTime } from "../kafka";

/** Where a group stands in one partition. */
export interface Position {
  readonly partition: number;
  /** The group reads from `next` up to, but not including, `end`. */
  readonly next: bigint;
  readonly end: bigint;
  /** How many messages the broker has deleted that the group is not known to have read. */
  readonly expired: bigint;
}

const [OLDEST, NEWEST] = [-2n, -1n];

export const countPartitions = async (consumer: Consumer, topic: string): Promise<number> => {
  const { topics } = await inTime(consumer.metadata({ topics: [topic], forceUpdate: true }));
  return topics.get(topic)?.partitionsCount ?? 0;
};

/** Covers every partition, whoever reads it. The consumer need not have joined its group. */
export const positionsIn = async (consumer: Consumer, topic: string): Promise<Position[]> => {
  const partitions = [...Array(await countPartitions(consumer, topic)).keys()];
  const offsetsAt = async (timestamp: bigint): Promise<bigint[] | undefined> =>
    (await inTime(consumer.listOffsets({ topics: [topic], timestamp }))).get(topic);
  // The ends come last, so that no commit is newer than they are.
  const commits = await inTime(consumer.listCommittedOffsets({ topics: [{ topic, partitions }] }));
  const [starts, ends] = [await offsetsAt(OLDEST), await offsetsAt(NEWEST)];
  return partitions.map((partition) => {
    const [start, end] = [starts?.[partition] ?? 0n, ends?.[partition] ?? 0n];
    const committed = commits.get(topic)?.[partition] ?? -1n;
    const read = committed < 0n || committed > end ? 0n : committed;
    const expired = read < start ? start - read : 0n;
    return { partition, next: read + expired, end, expired };
  });
};

/** Gives a reader of each topic's lag. A topic that cannot be read keeps its last figure. */
export const lagReader = (
  consumer: Consumer,
  topics: readonly string[],
): (() => Promise<{ topic: string; lag: number }[]>) => {
  const lags = new Map<string, number>();
  const update = async (topic: string): Promise<void> => {
    const positions = await positionsIn(consumer, topic);
    lags.set(topic, Number(positions.reduce((sum, { next, end }) => sum + end - next, 0n)));
  };
  return async () => {
    await Promise.allSettled(topics.map(update));
    return [...lags].map(([topic, lag]) => ({ topic, lag }));
  };
};
