import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as c from "../src/codec";
import { ConflictError, unwrap } from "../src/errors";
import { isolatedEnv } from "./support/environment";
import { wireWith } from "./support/service";
import { until } from "./support/until";

test("a job runs only if its transaction commits", async () => {
  const { database, jobs, lifecycle } = (await wireWith({ env: await isolatedEnv() })).dependencies;
  const ran = [];
  const run = (label: string) => TE.right(ran.push(label));
  const transaction = database.transaction(
    jobs.define({ name: "foundation", payload: c.string(), run }),
  );
  await lifecycle.start();

  await transaction((send) =>
    pipe(
      send("undone"),
      TE.flatMap(() => TE.left(new ConflictError("No."))),
    ),
  )();
  await unwrap(transaction((send) => send("committed")));
  await jobs.work();
  await until(() => ran.includes("committed"));
  expect(ran).toEqual(["committed"]);
});
