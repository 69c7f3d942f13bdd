import { connect, createServer } from "node:net";
import { pipeline } from "node:stream";
import { listen } from "../../src/http";
import { afterThisFile } from "./cleanup";
import { startProxy } from "./proxy";

const [METADATA, JOIN_GROUP, HEARTBEAT, SYNC_GROUP, API_VERSIONS] = [3, 11, 12, 14, 18];
const [REBALANCE_IN_PROGRESS, INVALID_REQUEST] = [27, 42];

const int32 = (value: number) => {
  const bytes = Buffer.alloc(4);
  bytes.writeInt32BE(value);
  return bytes;
};
const sized = (bytes: Buffer) => Buffer.concat([int32(bytes.length), bytes]);
const addressOf = (port: number) => Buffer.concat([Buffer.from("127.0.0.1"), int32(port)]);
const listOffsetsUpTo = (version: number) => Buffer.from([0, 2, 0, 0, 0, version]);
/** In an answer to Heartbeat or SyncGroup, it follows the request's id and the throttle time. */
const errorOf = (answer: Buffer) => answer.readInt16BE(8);

const overwrite = (frame: Buffer, from: Buffer, to: Buffer) => {
  if (frame.includes(from)) to.copy(frame, frame.indexOf(from));
};

/** Kafka puts a length before each request and answer. `edit` gets and gives what follows it. */
const eachFrame = (edit: (frame: Buffer) => Buffer) =>
  async function* (chunks) {
    let rest = Buffer.alloc(0);
    for await (const chunk of chunks) {
      rest = Buffer.concat([rest, chunk]);
      while (rest.length >= 4 && rest.length >= 4 + rest.readInt32BE()) {
        const frame = rest.subarray(4, 4 + rest.readInt32BE());
        rest = rest.subarray(4 + frame.length);
        yield sized(edit(frame));
      }
    }
  };

/** Reads version 3, the mock's highest. Only the group's leader sends assignments. */
const readSyncGroup = (request: Buffer) => {
  let at = 8;
  const take = (length: number) => request.subarray(at, (at += Math.max(length, 0)));
  const number = () => take(4).readInt32BE();
  const text = () => String(take(take(2).readInt16BE()));
  const [, , , member] = [text(), text(), number(), text(), text()];
  const assignments = Array.from({ length: number() }, () => [text(), take(number())]);
  return { member, assignments };
};

/** A proxy that answers as Kafka does where librdkafka's mock cluster does not. */
export const correctMock = async (mockPort: number) => {
  const assigned = new Map();
  const seen = { joins: 0, toldToRejoin: 0 };

  const correct = (request: Buffer, answer: Buffer) => {
    const api = request.readInt16BE();
    // Its answer to ListOffsets is faulty from version 4, so clients are told that it has only 3.
    if (api === API_VERSIONS) overwrite(answer, listOffsetsUpTo(5), listOffsetsUpTo(3));
    // Or clients would go round this proxy.
    if (api === METADATA) overwrite(answer, addressOf(mockPort), addressOf(proxy.port));
    if (api === HEARTBEAT && errorOf(answer) === REBALANCE_IN_PROGRESS) seen.toldToRejoin++;
    // It refuses a member that asks for its assignment after the leader has sent them all.
    if (api !== SYNC_GROUP || errorOf(answer) !== INVALID_REQUEST) return answer;
    const assignment = assigned.get(readSyncGroup(request).member);
    return Buffer.concat([answer.subarray(0, 8), Buffer.alloc(2), sized(assignment)]);
  };

  const server = createServer({ noDelay: true }, (client) => {
    const mock = connect({ port: mockPort, host: "127.0.0.1", noDelay: true });
    const requests = new Map();
    const asking = eachFrame((request) => {
      requests.set(request.readInt32BE(4), request);
      if (request.readInt16BE() === JOIN_GROUP) seen.joins++;
      if (request.readInt16BE() === SYNC_GROUP)
        for (const [member, bytes] of readSyncGroup(request).assignments)
          assigned.set(member, bytes);
      return request;
    });
    const answering = eachFrame((answer) => correct(requests.get(answer.readInt32BE()), answer));
    const end = () => [client, mock].forEach((socket) => socket.destroy());
    pipeline(client, asking, mock, end);
    pipeline(mock, answering, client, end);
  });
  const proxy = await startProxy(await listen(server, { port: 0, host: "127.0.0.1" }, "PORT"));
  afterThisFile(() => server.close());
  return { proxy, seen };
};
