import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import { sql } from "kysely";
import { wrapDatabaseError } from "../src/database";
import { ConflictError, unwrap } from "../src/errors";
import { startService } from "./support/service";

test("a transaction stores all of its work or none, and a broken constraint is a 409", async () => {
  const { database } = (await startService()).dependencies;
  await sql`create table foundation_rows (id int primary key)`.execute(database.session);
  const transaction = database.transaction(
    (session) => (id: number) =>
      TE.tryCatch(
        () => sql`insert into foundation_rows values (${id})`.execute(session),
        wrapDatabaseError,
      ),
  );
  const insertThen = (id: number, next) =>
    transaction((insert) =>
      pipe(
        insert(id),
        TE.flatMap(() => next(insert)),
      ),
    );

  await unwrap(insertThen(1, (insert) => insert(2)));
  await insertThen(3, () => TE.left(new ConflictError("No.")))();
  expect((await insertThen(4, (insert) => insert(1))()).left.status).toBe(409);

  const { rows } = await sql`select id from foundation_rows order by id`.execute(database.session);
  expect(rows).toEqual([{ id: 1 }, { id: 2 }]);
});
