import { hash } from "node:crypto";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import type * as t from "io-ts";
import { type ColumnType, type RawBuilder, sql } from "kysely";
import { type AppError, UnprocessableError } from "../errors";
import type { Session } from "./driver";
import { harmless } from "./internal/harmless";
import { fromJsonColumn, queriesOn, toJsonColumn } from "./query";
import { statementsOn } from "./statement";

interface Tables {
  idempotency_keys: {
    caller_id: string;
    key: string;
    fingerprint: string;
    answer: ColumnType<unknown, null, string | null>;
    expires_at: Date;
  };
}

export interface IdempotentRequest<A, O> {
  readonly callerId: string;
  /** With no key, the work simply runs. */
  readonly key: string | undefined;
  /** What was asked, as JSON, with the operation's name. A repeat must ask the same. */
  readonly asked: unknown;
  readonly answer: t.Type<A, O>;
}

export type Once = <A, O>(
  request: IdempotentRequest<A, O>,
  work: TE.TaskEither<AppError, A>,
) => TE.TaskEither<AppError, A>;

const now = sql<Date>`now()`;
const LIFETIME = "24 hours";
const after = (interval: string): RawBuilder<Date> => sql`now() + ${interval}::interval`;

const keyReused = (): AppError =>
  new UnprocessableError("This Idempotency-Key was used for another request.", {
    code: "idempotency_key_reused",
  });

/** The header's draft standard puts the key in quotes, and most clients do not. */
const unquoted = (key: string): string =>
  /^"((?:[^"\\]|\\["\\])+)"$/.exec(key)?.[1]?.replace(/\\(.)/g, "$1") ?? key;

const { reading, writing } = statementsOn<Tables>();

type Id = Pick<Tables["idempotency_keys"], "caller_id" | "key">;
type Claim = Id & { fingerprint: string; lasts: string };

// A concurrent repeat waits here, on the primary key, until the first commits or rolls back.
const claim = reading((db, { caller_id, key, fingerprint, lasts }: Claim) => {
  const fresh = { fingerprint, answer: null, expires_at: after(lasts) };
  return harmless(
    db
      .insertInto("idempotency_keys")
      .values({ caller_id, key, ...fresh })
      .onConflict((conflict) =>
        conflict
          .columns(["caller_id", "key"])
          .doUpdateSet(fresh)
          .where("idempotency_keys.expires_at", "<=", now),
      )
      .returning("key"),
  );
});

const record = writing((db, { caller_id, key, answer }: Id & { answer: string }) =>
  db
    .updateTable("idempotency_keys")
    .set({ answer, expires_at: after(LIFETIME) })
    .where((row) => row.and({ caller_id, key })),
);

const findLive = reading((db, { caller_id, key }: Id) =>
  db
    .selectFrom("idempotency_keys")
    .select(["fingerprint", "answer"])
    .where((row) => row.and({ caller_id, key }))
    .where("expires_at", ">", now),
);

const once = <A, O>(
  session: Session,
  id: Id,
  { asked, answer }: IdempotentRequest<A, O>,
  work: TE.TaskEither<AppError, A>,
): TE.TaskEither<AppError, A> => {
  const fingerprint = hash("sha256", JSON.stringify(asked), "base64");
  const workAndRecord = TE.tap(work, (result) =>
    record(session, { ...id, answer: toJsonColumn(answer, result) }),
  );
  // JSON has no `undefined`, so such an answer comes back as null.
  const nothing = answer.is(null) ? null : undefined;
  const replay = pipe(
    findLive(session, id),
    TE.filterOrElse(([first]) => first?.fingerprint === fingerprint, keyReused),
    TE.flatMapEither(([first]) => fromJsonColumn(answer, first?.answer ?? nothing)),
  );
  // `now()` stands still in a transaction, so its claim holds until it ends, and only an answer makes
  // the key last. A claim that commits by itself, after a `begin` that failed, has expired already.
  const lasts = session.isTransaction ? "1 microsecond" : LIFETIME;
  return TE.flatMap(claim(session, { ...id, fingerprint, lasts }), ([claimed]) =>
    claimed ? workAndRecord : replay,
  );
};

/** Bind it to the transaction that does the work, so that the key commits with it or not at all. */
export const idempotency =
  (session: Session): Once =>
  (request, work) => {
    const { callerId: caller_id, key } = request;
    if (key === undefined) return work;
    const under = (stored: string) => once(session, { caller_id, key: stored }, request, work);
    if (unquoted(key) === key) return under(key);
    // The first release stored such a key with its quotes.
    return TE.flatMap(findLive(session, { caller_id, key }), ([old]) =>
      under(old ? key : unquoted(key)),
    );
  };

/** Only frees space: an expired key is already as good as new. In batches, to stay within the timeout. */
export const expireIdempotencyKeys = (session: Session): TE.TaskEither<AppError, void> =>
  pipe(
    queriesOn<Tables>(session)((db) =>
      sql`delete from idempotency_keys where ctid = any(array(
        select ctid from idempotency_keys where expires_at <= now() limit 5000 for update skip locked
      ))`.execute(db),
    ),
    TE.flatMap(({ numAffectedRows }) =>
      numAffectedRows ? expireIdempotencyKeys(session) : TE.right(undefined),
    ),
  );
