import { NotFoundError } from "../../src/errors";
import { deadLettersOf } from "../../src/events/inbox";
import { backlogOf } from "../../src/events/outbox";
import { ownPostgres } from "../support/database.server";
import { startKafka } from "../support/events";
import { createReplica, sendNote } from "../support/events.replica";
import { logs } from "../support/logs";
import { wireWith } from "../support/service";
import { until } from "../support/until";

// These tests mostly wait, so they run together, each with a cluster and a topic of its own.
jest.setTimeout(120_000);

const REQUEST_LIMIT = 1_046_528;

let wired;
beforeAll(async () => {
  wired = await wireWith({ env: (await ownPostgres()).env });
  await wired.dependencies.database.start();
});

const kafkaWith = async (rules) => {
  const kafka = await startKafka();
  Object.assign(kafka.rules, rules);
  return kafka;
};
const outboxOf = async (topic: string) =>
  (await backlogOf(wired.dependencies.database.session)).find((row) => row.topic === topic);
const deadOf = (topic: string) => deadLettersOf(topic, wired.config.events.group);

/** Stores all of the texts before the relay starts, so that they make the largest batches. */
const publishAll = async (kafka, topic: string, texts: string[]) => {
  const replica = createReplica(wired, kafka);
  const publish = replica.publisherTo(topic);
  for (const text of texts) await publish(text);
  await replica.work();
};
/** Delivery is at least once, so this leaves repeats out. */
const arrivedIn = async (kafka, topic: string) => [
  ...new Set((await kafka.read(topic)).map(({ payload }) => JSON.parse(payload))),
];
const untilSent = (topic: string) => until(async () => !(await outboxOf(topic))?.waiting, 60_000);

test.concurrent(
  "no request of the outbox passes the limit, with large values or keys",
  async () => {
    const kafka = await kafkaWith({ partitions: 1 });
    const values = [400_000, 890_000].map((size) => `key ${"x".repeat(size)}`);
    const keys = Array.from({ length: 150 }, (_, n) => String(n).padEnd(4000, "k"));
    await publishAll(kafka, "large", [...values, ...keys]);
    await untilSent("large");
    expect(kafka.seen.largestRequest).toBeLessThanOrEqual(REQUEST_LIMIT);
    expect(await arrivedIn(kafka, "large")).toHaveLength(152);
  },
);

test.concurrent.each(["dropsRequestsOver", "refusesRequestsOver"])(
  "a broker with a low limit gets every event that fits, in order (%s)",
  async (rule) => {
    const kafka = await kafkaWith({ [rule]: 100_000 });
    const sizes = [60_000, 60_000, 200_000, 10];
    const texts = sizes.map((size, n) => `key ${n} ${"x".repeat(size)}`);
    await publishAll(kafka, rule, texts);
    await untilSent(rule);
    expect((await arrivedIn(kafka, rule)).map((text) => text[4])).toEqual(["0", "1", "3"]);
    expect(await outboxOf(rule)).toMatchObject({ refused: 1 });
  },
);

test.concurrent("an outage that drops every request sets no large event aside", async () => {
  const kafka = await startKafka();
  const replica = createReplica(wired, kafka);
  const publish = replica.publisherTo("outage");
  await replica.work();
  await publish("before");
  await untilSent("outage");
  kafka.rules.dropsRequestsOver = 0;
  await publish(`key ${"x".repeat(200_000)}`);
  await until(() => logs.some(({ msg }) => msg.startsWith("cannot publish to outage")));
  kafka.rules.dropsRequestsOver = Infinity;
  await untilSent("outage");
  expect(await arrivedIn(kafka, "outage")).toHaveLength(2);
});

test.concurrent.each([
  ["gzip", { refusesGzip: false }, [5, 2_000_002]],
  ["no-gzip", { refusesGzip: true }, [0, 5]],
])("a dead letter of any size lets its topic go on (%s)", async (topic, rules, sizes) => {
  const kafka = await kafkaWith({ ...rules, dropsRequestsOver: REQUEST_LIMIT });
  const handle = async (_topic, text) => (text === "good" ? undefined : new NotFoundError("No."));
  const replica = createReplica(wired, kafka, { topics: [topic], handle });
  await replica.work();
  await sendNote(kafka, topic, 0, "bad");
  await sendNote(kafka, topic, 0, "x".repeat(2e6), "-zgzip", "-Xmessage.max.bytes=3000000");
  await sendNote(kafka, topic, 0, "good");
  await until(() => replica.handled.length === 1);
  const dead = await kafka.read(deadOf(topic));
  expect(dead.map(({ payload }) => payload?.length ?? 0).sort((a, b) => a - b)).toEqual(sizes);
});

test.concurrent(
  "a replay works without an ACL for its group, and counts what expired",
  async () => {
    const kafka = await kafkaWith({ refusedGroup: `${wired.config.events.group}.replay` });
    // The mock keeps 5 MB of a partition, which is five of these.
    for (let n = 0; n < 7; n++) await sendNote(kafka, deadOf("replayed"), 0, "x".repeat(900_000));
    expect(await createReplica(wired, kafka, { topics: ["replayed"] }).replay()).toContain(
      "5 replayed, 0 failed again, 2 deleted by the broker",
    );
  },
);
