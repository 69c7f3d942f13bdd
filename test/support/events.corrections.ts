import { connect, createServer, type Socket } from "node:net";
import { pipeline } from "node:stream";
import { listen } from "../../src/http";
import { afterThisFile } from "./cleanup";
import * as kafka from "./events.protocol";
import { startProxy } from "./proxy";

const { ERROR_AT, ERRORS } = kafka;

const addressOf = (port: number) => Buffer.concat([Buffer.from("127.0.0.1"), kafka.int32(port)]);
const listOffsetsUpTo = (version: number) => Buffer.from([0, 2, 0, 0, 0, version]);
const overwrite = (frame: Buffer, from: Buffer, to: Buffer) => {
  if (frame.includes(from)) to.copy(frame, frame.indexOf(from));
};

/**
 * A proxy before each broker, which answers as Kafka does where librdkafka's mock cluster does not.
 * A test changes `rules` to get what the mock cannot do.
 */
export const correctMock = async (mockPorts: number[]) => {
  const assigned = new Map();
  const seen = { joins: 0, heartbeats: 0, toldToRejoin: 0, fetchedBytes: 0, largestRequest: 0 };
  const rules = {
    /** The mock gives each topic four partitions, of which clients see this many. */
    partitions: 4,
    dropsRequestsOver: Infinity,
    refusesRequestsOver: Infinity,
    refusesGzip: false,
    refusedGroup: undefined,
  };

  const refusalOf = (request: Buffer) => {
    if (request.readInt16BE() !== kafka.PRODUCE) return undefined;
    if (request.length > rules.refusesRequestsOver) return ERRORS.MESSAGE_TOO_LARGE;
    if (rules.refusesGzip && kafka.readProduce(request).isCompressed)
      return ERRORS.UNSUPPORTED_FOR_MESSAGE_FORMAT;
    return undefined;
  };

  const ask = (client: Socket, request: Buffer) => {
    const [api, refusal] = [request.readInt16BE(), refusalOf(request)];
    seen.largestRequest = Math.max(seen.largestRequest, 4 + request.length);
    if (request.length > rules.dropsRequestsOver) return void client.destroy();
    if (refusal) return void client.write(kafka.sized(kafka.refusalOfProduce(request, refusal)));
    if (api === kafka.JOIN_GROUP) seen.joins++;
    if (api === kafka.SYNC_GROUP)
      for (const [member, bytes] of kafka.readSyncGroup(request).assignments)
        assigned.set(member, bytes);
    return request;
  };

  const correct = (request: Buffer, answer: Buffer) => {
    switch (request.readInt16BE()) {
      case kafka.API_VERSIONS:
        // Its answer to ListOffsets is faulty from version 4, so clients are told that it has only 3.
        overwrite(answer, listOffsetsUpTo(5), listOffsetsUpTo(3));
        return answer;
      case kafka.METADATA:
        // Clients would otherwise go round the proxies.
        mockPorts.forEach((port, n) =>
          overwrite(answer, addressOf(port), addressOf(proxies[n].port)),
        );
        return kafka.withPartitions(answer, rules.partitions);
      case kafka.FIND_COORDINATOR:
        if (rules.refusedGroup && request.includes(rules.refusedGroup))
          answer.writeInt16BE(ERRORS.GROUP_AUTHORIZATION_FAILED, ERROR_AT);
        return answer;
      case kafka.FETCH:
        seen.fetchedBytes += answer.length;
        return answer;
      case kafka.HEARTBEAT:
        seen.heartbeats++;
        if (answer.readInt16BE(ERROR_AT) === ERRORS.REBALANCE_IN_PROGRESS) seen.toldToRejoin++;
        return answer;
      case kafka.SYNC_GROUP: {
        // It refuses a member that asks for its assignment after the leader has sent them all.
        if (answer.readInt16BE(ERROR_AT) !== ERRORS.INVALID_REQUEST) return answer;
        const assignment = kafka.sized(assigned.get(kafka.readSyncGroup(request).member));
        return Buffer.concat([answer.subarray(0, ERROR_AT), Buffer.alloc(2), assignment]);
      }
      default:
        return answer;
    }
  };

  const standBefore = async (port: number) => {
    const server = createServer({ noDelay: true }, (client) => {
      const mock = connect({ port, host: "127.0.0.1", noDelay: true });
      const requests = new Map();
      const asking = kafka.eachFrame((request) => {
        requests.set(request.readInt32BE(4), request);
        return ask(client, request);
      });
      const answering = kafka.eachFrame((answer) => {
        const request = requests.get(answer.readInt32BE());
        requests.delete(answer.readInt32BE());
        return correct(request, answer);
      });
      const end = () => [client, mock].forEach((socket) => socket.destroy());
      pipeline(client, asking, mock, end);
      pipeline(mock, answering, client, end);
    });
    afterThisFile(() => server.close());
    return startProxy(await listen(server, { port: 0, host: "127.0.0.1" }, "PORT"));
  };
  const proxies = await Promise.all(mockPorts.map(standBefore));
  return { proxies, seen, rules };
};
