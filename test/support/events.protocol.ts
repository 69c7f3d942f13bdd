// The little of Kafka's protocol that the tests' proxy needs, in the mock's highest versions.

export const [PRODUCE, FETCH, METADATA, FIND_COORDINATOR] = [0, 1, 3, 10];
export const [JOIN_GROUP, HEARTBEAT, SYNC_GROUP, API_VERSIONS] = [11, 12, 14, 18];
export const ERRORS = {
  MESSAGE_TOO_LARGE: 10,
  REBALANCE_IN_PROGRESS: 27,
  GROUP_AUTHORIZATION_FAILED: 30,
  INVALID_REQUEST: 42,
  UNSUPPORTED_FOR_MESSAGE_FORMAT: 43,
};

export const int32 = (value: number) => {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
};
const int16 = (value: number) => int32(value).subarray(2);
export const sized = (bytes: Buffer) => Buffer.concat([int32(bytes.length), bytes]);

/** In the answers about a group, the error follows the request's id and the throttle time. */
export const ERROR_AT = 8;

/** Kafka puts a length before each request and answer. `edit` gets what follows it, and may keep it. */
export const eachFrame = (edit: (frame: Buffer) => Buffer | undefined) =>
  async function* (chunks) {
    let rest = Buffer.alloc(0);
    for await (const chunk of chunks) {
      rest = Buffer.concat([rest, chunk]);
      while (rest.length >= 4 && rest.length >= 4 + rest.readInt32BE()) {
        const frame = rest.subarray(4, 4 + rest.readInt32BE());
        rest = rest.subarray(4 + frame.length);
        const edited = edit(frame);
        if (edited) yield sized(edited);
      }
    }
  };

const readerOf = (frame: Buffer, at: number) => {
  const take = (length: number) => frame.subarray(at, (at += Math.max(length, 0)));
  const number = () => take(4).readInt32BE();
  const text = () => String(take(take(2).readInt16BE()));
  const list = <A>(read: () => A) => Array.from({ length: number() }, read);
  return { take, number, text, list, position: () => at };
};

/** Only the group's leader sends assignments. */
export const readSyncGroup = (request: Buffer) => {
  const { take, number, text, list } = readerOf(request, 8);
  const [, , , member] = [text(), text(), number(), text(), text()];
  return { member, assignments: list(() => [text(), take(number())]) };
};

/** The service sends one topic in each request. */
export const readProduce = (request: Buffer) => {
  const { take, number, text, list } = readerOf(request, 8);
  const [, , , , topic] = [text(), text(), take(6), number(), text()];
  const batches = list(() => ({ partition: number(), bytes: take(number()) }));
  return { topic, batches, isCompressed: batches.some(({ bytes }) => bytes.readInt16BE(21) & 7) };
};

export const refusalOfProduce = (request: Buffer, error: number) => {
  const { topic, batches } = readProduce(request);
  return Buffer.concat([
    ...[request.subarray(4, 8), int32(1), int16(topic.length), Buffer.from(topic)],
    int32(batches.length),
    ...batches.flatMap(({ partition }) => [int32(partition), int16(error), Buffer.alloc(24)]),
    int32(0),
  ]);
};

/** Cuts each topic's partitions in an answer to Metadata down to the first `count`. */
export const withPartitions = (answer: Buffer, count: number) => {
  const { take, number, text, list, position } = readerOf(answer, 4);
  const bytesOf = (read: () => unknown) => {
    const start = position();
    read();
    return answer.subarray(start, position());
  };
  const brokers = bytesOf(() => [
    list(() => [number(), text(), number(), text()]),
    text(),
    take(4),
  ]);
  const topics = list(() => {
    const head = bytesOf(() => [take(2), text(), take(1)]);
    const shown = list(() => bytesOf(() => [take(10), list(number), list(number)])).slice(0, count);
    return [head, int32(shown.length), ...shown];
  });
  return Buffer.concat([answer.subarray(0, 4), brokers, int32(topics.length), ...topics.flat()]);
};
