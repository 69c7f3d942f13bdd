import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import * as c from "../../codec";
import { NotFoundError } from "../../errors";
import { event, type Events } from "../../events";
import { productRepository } from "./repository";

const stockReceived = event({
  topic: "stock",
  type: "stock.received",
  data: c.object({
    sku: c.string({ min: 1, max: 64 }),
    quantity: c.integer({ min: 1, max: 1_000_000_000 }),
  }),
  key: ({ sku }) => sku,
});

/** Stock for a product that is not there yet becomes a dead letter, to replay once it is. */
export const receiveStock = (events: Events): void =>
  events.subscribe(
    stockReceived,
    (session) =>
      ({ sku, quantity }) =>
        pipe(
          productRepository(session).addStock(sku, quantity),
          TE.flatMap(TE.fromNullable(new NotFoundError(`There is no product ${sku}.`))),
        ),
  );
