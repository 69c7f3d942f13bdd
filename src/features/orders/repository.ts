import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import { sql } from "kysely";
import {
  fromJsonColumn,
  keyOfCursor,
  type Session,
  statementsOn,
  toJsonColumn,
  toPage,
} from "../../database";
import type { AppError } from "../../errors";
import { Order } from "./contract";
import type { OrderRepository } from "./service";
import { tables } from "./tables";

// Orders are the hot path of this service, so their queries are built once, with `statementsOn`.
// That is an optimisation. For the usual way, see the repository of products.
const { reading, writing } = statementsOn(tables);

type Row = Omit<Order, "items"> & { items: unknown };

interface Key {
  readonly callerId: string;
  readonly id: string;
}

const HIGHEST_ID = "ffffffff-ffff-ffff-ffff-ffffffffffff";

const toOrder = (row: Row): E.Either<AppError, Order> =>
  pipe(
    fromJsonColumn(Order.fields.items, row.items),
    E.map((items) => ({ ...row, items })),
  );

const toOrderIfFound = ([row]: Row[]): E.Either<AppError, Order | undefined> =>
  row ? toOrder(row) : E.right(undefined);

const find = reading((db, key: Key) =>
  db
    .selectFrom("orders")
    .selectAll()
    .where((row) => row.and(key)),
);

const lock = reading((db, key: Key) =>
  db
    .selectFrom("orders")
    .selectAll()
    .where((row) => row.and(key))
    .forUpdate(),
);

// Ids rise with time and never tie. Asked for one `caller_id`, Postgres may walk the primary key
// through every newer order of other callers. Only the caller's index can give this range in order.
const listBefore = reading((db, { callerId, id, count }: Key & { count: number }) =>
  db
    .selectFrom("orders")
    .selectAll()
    .where("callerId", "=", sql<string>`any(array[${callerId}])`)
    .where("id", "<", id)
    .orderBy("callerId", "desc")
    .orderBy("id", "desc")
    .limit(count),
);

const insert = writing((db, row: Omit<Order, "items"> & { callerId: string; items: string }) =>
  db.insertInto("orders").values(row),
);

const saveStatus = writing((db, { id, status }: Order) =>
  db.updateTable("orders").set({ status }).where("id", "=", id),
);

export const orderRepository = (session: Session): OrderRepository => ({
  insert: (caller, order) =>
    insert(session, {
      ...order,
      callerId: caller.id,
      items: toJsonColumn(Order.fields.items, order.items),
    }),

  list: (caller, page) =>
    pipe(
      listBefore(session, {
        callerId: caller.id,
        id: keyOfCursor(page.cursor) ?? HIGHEST_ID,
        count: page.limit + 1,
      }),
      TE.flatMapEither(E.traverseArray(toOrder)),
      TE.map((orders) => toPage(orders, page, ({ id }) => id)),
    ),

  find: (caller, id) =>
    TE.flatMapEither(find(session, { callerId: caller.id, id }), toOrderIfFound),
  lock: (caller, id) =>
    TE.flatMapEither(lock(session, { callerId: caller.id, id }), toOrderIfFound),
  saveStatus: (order) => saveStatus(session, order),
});
