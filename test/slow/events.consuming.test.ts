import { ownPostgres } from "../support/database.server";
import { startKafka } from "../support/events";
import { createReplica, sendNote } from "../support/events.replica";
import { logs } from "../support/logs";
import { wireWith } from "../support/service";
import { times, until } from "../support/until";

// These tests mostly wait for rebalances, so they run together, each with a cluster of its own.
jest.setTimeout(150_000);

let wired;
beforeAll(async () => {
  wired = await wireWith({ env: { ...(await ownPostgres()).env, DATABASE_TIMEOUT: "120s" } });
  await wired.dependencies.database.start();
});

const startReplica = async (kafka, options) => {
  const replica = createReplica(wired, kafka, options);
  await replica.work();
  return replica;
};
const oneInEachPartition = (kafka, topic: string) =>
  times(4, (partition) => sendNote(kafka, topic, partition, String(partition)));
const handledBy = (replicas) => replicas.flatMap(({ handled }) => handled).sort();
const allOf = (...topics: string[]) =>
  topics.flatMap((topic) => [0, 1, 2, 3].map((partition) => `${topic} ${partition}`));

/** A handler that waits with its first message until it is released. */
const stuckHandler = () => {
  const [reached, released] = [Promise.withResolvers(), Promise.withResolvers()];
  const handle = () => (reached.resolve(undefined), released.promise);
  return { handle, reached: reached.promise, release: () => released.resolve(undefined) };
};

test.concurrent("releases that share a group read all of their different topics", async () => {
  const kafka = await startKafka();
  const replicas = await Promise.all([
    startReplica(kafka, { topics: ["dropped", "kept"] }),
    startReplica(kafka, { topics: ["kept", "new"] }),
  ]);
  await until(() => kafka.seen.heartbeats >= 4);
  for (const topic of ["dropped", "kept", "new"]) await oneInEachPartition(kafka, topic);
  await until(() => handledBy(replicas).length >= 12, 60_000);
  expect(handledBy(replicas)).toEqual(allOf("dropped", "kept", "new"));
});

test.concurrent("a topic that waits holds up no other, and its whole lag shows", async () => {
  const [kafka, stuck] = [await startKafka(), stuckHandler()];
  const handle = (topic) => (topic === "slow" ? stuck.handle() : undefined);
  await oneInEachPartition(kafka, "slow");
  const replicas = await times(2, () => startReplica(kafka, { topics: ["quick", "slow"], handle }));
  await stuck.reached;
  await oneInEachPartition(kafka, "quick");
  await until(() => handledBy(replicas).length === 4, 60_000);
  expect(await times(2, (n) => replicas[n].lagOf("slow"))).toEqual([4, 4]);
  stuck.release();
  await until(async () => (await replicas[0].lagOf("slow")) === 0, 60_000);
  expect(handledBy(replicas)).toEqual(allOf("quick", "slow"));
});

test.concurrent("partitions that are added later count as lag, and are read", async () => {
  const [kafka, stuck] = [await startKafka(), stuckHandler()];
  kafka.rules.partitions = 2;
  await oneInEachPartition(kafka, "growing");
  const handle = (_topic, text) => (Number(text) >= 2 ? stuck.handle() : undefined);
  const replicas = await times(2, () => startReplica(kafka, { topics: ["growing"], handle }));
  await until(async () => (await replicas[0].lagOf("growing")) === 0);
  kafka.rules.partitions = 4;
  expect(await replicas[0].lagOf("growing")).toBe(2);
  stuck.release();
  await until(() => handledBy(replicas).length === 4, 90_000);
  expect(handledBy(replicas)).toEqual(allOf("growing"));
});

test.concurrent(
  "a backlog stays with the brokers, and what they delete is an error in the log",
  async () => {
    const [kafka, stuck] = [await startKafka(), stuckHandler()];
    const replica = await startReplica(kafka, { topics: ["backlog"], handle: stuck.handle });
    await sendNote(kafka, "backlog", 0, "first");
    await stuck.reached;
    // The mock keeps 5 MB of a partition. The other brokers go on giving empty answers.
    for (let n = 0; n < 10; n++) await sendNote(kafka, "backlog", 0, "x".repeat(900_000));
    await sendNote(kafka, "backlog", 0, "last");
    const { heartbeats } = kafka.seen;
    await until(() => kafka.seen.heartbeats >= heartbeats + 3);
    const { fetchedBytes } = kafka.seen;
    stuck.release();
    expect(fetchedBytes).toBeLessThan(2 ** 20);

    await until(() => replica.handled.includes("backlog last"));
    expect(logs).toContainEqual(
      expect.objectContaining({
        level: "error",
        topic: "backlog",
        msg: expect.stringContaining("an offset is out of range"),
      }),
    );
  },
);
