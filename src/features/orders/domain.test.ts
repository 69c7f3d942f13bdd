import * as fc from "fast-check";
import { unwrap } from "../../errors";
import { cancelled, placed, stockReturned, stockTaken } from "./domain";

const SKUS = ["a", "b", "c"];
const lines = fc.array(
  fc.record({ sku: fc.constantFrom(...SKUS), quantity: fc.integer({ min: 1, max: 1000 }) }),
  { minLength: 1, maxLength: 10 },
);
const offersWith = (stock) =>
  fc.tuple(
    ...SKUS.map((sku) =>
      fc.record({ sku: fc.constant(sku), priceCents: fc.maxSafeNat().map((n) => n % 1e11), stock }),
    ),
  );
const place = (items, offers) =>
  placed({ items, note: null }, offers, { id: "id", createdAt: new Date(0) });
const check = (property) => fc.assert(property, { seed: 20_260_306 });

test("an order is placed exactly when no stock would fall below zero", () => {
  check(
    fc.property(lines, offersWith(fc.nat(3000)), (items, offers) => {
      const left = offers.map(({ sku, stock }) =>
        items.reduce((rest, line) => rest - (line.sku === sku ? line.quantity : 0), stock),
      );
      expect(place(items, offers)._tag).toBe(Math.min(...left) >= 0 ? "Right" : "Left");
    }),
  );
});

test("the total is the exact sum of its lines", () => {
  check(
    fc.property(lines, offersWith(fc.constant(10_000)), (items, offers) => {
      const exact = items.reduce(
        (sum, { sku, quantity }) =>
          sum + BigInt(offers[SKUS.indexOf(sku)].priceCents) * BigInt(quantity),
        0n,
      );
      expect(BigInt(unwrap(place(items, offers)).totalCents)).toBe(exact);
    }),
  );
});

test("cancelling gives back what was taken, and works once", () => {
  check(
    fc.property(lines, offersWith(fc.constant(10_000)), (items, offers) => {
      const order = unwrap(cancelled(unwrap(place(items, offers))));
      expect([...stockReturned(order.items)]).toEqual(
        [...stockTaken(items)].map(([sku, change]) => [sku, -change]),
      );
      expect(cancelled(order)._tag).toBe("Left");
    }),
  );
});
