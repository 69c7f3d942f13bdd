import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import { sql } from "kysely";
import * as c from "../src/codec";
import { ConflictError, unwrap } from "../src/errors";
import { createEvents, event } from "../src/events";
import { expireInbox, receive } from "../src/events/inbox";
import { backlogOf, relay, retryRefused } from "../src/events/outbox";
import { isolatedEnv } from "./support/environment";
import { wireWith } from "./support/service";
import { until } from "./support/until";

const noted = event({ topic: "notes", type: "noted", data: c.string(), key: (text) => text[0] });

let config, database, publish;
beforeAll(async () => {
  const wired = await wireWith({ env: await isolatedEnv() });
  await wired.dependencies.lifecycle.start();
  [config, { database }] = [wired.config.events, wired.dependencies];
  publish = createEvents({ ...config, brokers: ["127.0.0.1:1"] }, database).publisher(noted);
});

test("nothing is stored with no broker, by a rollback, or for an event that is too large", async () => {
  await unwrap(createEvents(config, database).publisher(noted)(database.session)("off"));
  await database.transaction(publish)((send) =>
    pipe(
      send("undone"),
      TE.flatMap(() => TE.left(new ConflictError("no"))),
    ),
  )();
  expect((await publish(database.session)("a".repeat(1e6))()).left.code).toBe("event_too_large");
  expect(await backlogOf(database.session)).toEqual([]);
});

test("an event that the broker refuses is set aside, and the rest go out in order", async () => {
  for (const text of ["a1", "b1", "huge", "a2", "b2"])
    await unwrap(publish(database.session)(text));
  const sent = [];
  // The mock cluster refuses nothing, so this stands in for a broker with a low limit.
  const send = async (messages) => {
    const texts = messages.map(({ value }) => JSON.parse(value));
    if (texts.includes("huge")) throw new AggregateError([{ apiId: "MESSAGE_TOO_LARGE" }]);
    sent.push(...texts);
  };
  const stopping = new AbortController();
  const relaying = relay(database.session, { send }, "notes", stopping.signal);
  await until(() => sent.length === 4);
  stopping.abort();
  await relaying;
  expect([sent, await backlogOf(database.session)]).toMatchObject([
    ["a1", "b1", "a2", "b2"],
    [{ waiting: 0, refused: 1 }],
  ]);
  expect(await retryRefused(database.session)).toBe(1);
});

test("old inbox records expire", async () => {
  await sql`insert into event_inbox values (gen_random_uuid(), now()), (gen_random_uuid(), now() - interval '15 days')`.execute(
    database.session,
  );
  await expireInbox(database.session);
  expect((await sql`select from event_inbox`.execute(database.session)).rows).toHaveLength(1);
});

test("a dead letter that is too large goes without its bytes, and says where they are", async () => {
  const sent = [];
  const send = async ([{ value, headers }]) => {
    if (value.length > 10) throw new AggregateError([{ apiId: "MESSAGE_TOO_LARGE" }]);
    sent.push(...[...headers].map(String));
  };
  const inbox = {
    database,
    kafka: { send },
    group: "us",
    handlerFor: () => undefined,
    observe: (_topic, run) => run(),
  };
  const message = {
    topic: "notes",
    partition: 2,
    offset: 7n,
    value: Buffer.alloc(99),
    headerEntries: [[Buffer.from("ce_type")]],
  };
  expect(await receive(inbox, "notes", message)).toBe("dead_letter");
  expect(sent).toContain("dead_letter_origin,notes/2/7");
});

test("a dead letter that is replayed again after the inbox has expired has no second effect", async () => {
  const inbox = {
    database,
    group: "us",
    handlerFor: () => () => E.right(() => TE.right(undefined)),
    observe: (_topic, run) => run(),
  };
  const from = (topic, ce_id) => {
    const headerEntries = Object.entries({ ce_type: "noted", ce_id });
    return receive(inbox, "notes", { topic, partition: 0, offset: 0n, headerEntries });
  };
  const replayBoth = async () => [
    await from("notes.us.dead-letters", "only dead"),
    await from("notes.us.dead-letters", "sent again"),
  ];
  await from("notes", "sent again");
  expect(await replayBoth()).toEqual(["handled", "repeat"]);
  await sql`update event_inbox set handled_at = handled_at - interval '15 days'`.execute(
    database.session,
  );
  await expireInbox(database.session);
  expect(await replayBoth()).toEqual(["repeat", "repeat"]);
});
