import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as c from "../src/codec";
import { ConflictError, unwrap } from "../src/errors";
import { createEvents, event } from "../src/events";
import { backlogOf } from "../src/events/outbox";
import { isolatedEnv } from "./support/environment";
import { wireWith } from "./support/service";

test("an event waits for the broker only if its transaction commits", async () => {
  const { config, dependencies } = await wireWith({ env: await isolatedEnv() });
  const { database, lifecycle } = dependencies;
  await lifecycle.start();
  // This second instance is never started, so nothing connects to the broker.
  const events = createEvents({ ...config.events, brokers: ["127.0.0.1:1"] }, database);
  const noted = event({ topic: "foundation", type: "noted", data: c.string(), key: String });
  const transaction = database.transaction(events.publisher(noted));

  await transaction((send) =>
    pipe(
      send("undone"),
      TE.flatMap(() => TE.left(new ConflictError("No."))),
    ),
  )();
  await unwrap(transaction((send) => send("committed")));
  expect(await backlogOf(database.session)).toMatchObject([{ waiting: 1 }]);
});
