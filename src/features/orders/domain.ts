import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import { type AppError, ConflictError, UnprocessableError } from "../../errors";
import type { Line, NewOrder, Order } from "./contract";

export interface Offer {
  readonly sku: string;
  readonly priceCents: number;
  readonly stock: number;
}

/** How much of each sku the lines ask for. A sku may be on several lines. */
const quantities = (lines: readonly Line[], sign: 1 | -1): Map<string, number> =>
  lines.reduce(
    (sums, { sku, quantity }) => sums.set(sku, (sums.get(sku) ?? 0) + sign * quantity),
    new Map<string, number>(),
  );

export const stockTaken = (lines: readonly Line[]): Map<string, number> => quantities(lines, -1);
export const stockReturned = (lines: readonly Line[]): Map<string, number> => quantities(lines, 1);

const priced = (
  line: Line,
  wanted: number,
  offer: Offer | undefined,
): E.Either<AppError, Order["items"][number]> => {
  if (!offer)
    return E.left(
      new UnprocessableError(`There is no product ${line.sku}.`, { code: "unknown_sku" }),
    );
  if (offer.stock < wanted) {
    return E.left(
      new ConflictError(`Not enough stock of ${line.sku}: ${wanted} wanted, ${offer.stock} left.`, {
        code: "out_of_stock",
      }),
    );
  }
  return E.right({ ...line, priceCents: offer.priceCents });
};

/** Every line is priced and in stock, or there is no order. */
export const placed = (
  request: NewOrder,
  offers: readonly Offer[],
  stamp: Pick<Order, "id" | "createdAt">,
): E.Either<AppError, Order> => {
  const wanted = quantities(request.items, 1);
  return pipe(
    request.items,
    E.traverseArray((line) =>
      priced(
        line,
        wanted.get(line.sku) ?? 0,
        offers.find(({ sku }) => sku === line.sku),
      ),
    ),
    E.map((items) => ({
      ...stamp,
      status: "placed",
      items: [...items],
      totalCents: items.reduce((sum, { priceCents, quantity }) => sum + priceCents * quantity, 0),
      note: request.note,
    })),
  );
};

export const cancelled = (order: Order): E.Either<AppError, Order> =>
  order.status === "cancelled"
    ? E.left(new ConflictError("The order is already cancelled.", { code: "already_cancelled" }))
    : E.right({ ...order, status: "cancelled" });

/** The status is all that ever changes, so it serves as the version. */
export const versioned = (order: Order): Order & { version: string } => ({
  ...order,
  version: order.status,
});
