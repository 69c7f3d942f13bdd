import { sql } from "kysely";
import { newVersion, type Session, statementsOn } from "../../database";
import type { Result } from "../../errors";
import { tables } from "./tables";

interface StockRepository {
  readonly lock: (
    skus: readonly string[],
  ) => Result<{ sku: string; priceCents: number; stock: number }[]>;
  readonly adjust: (changes: ReadonlyMap<string, number>) => Result<unknown>;
}

// These two are on the hot path of orders, and so share its optimisation.
const { reading, writing } = statementsOn(tables);

// Everyone locks in sku order, so no two transactions can wait for each other.
const lock = reading((db, { skus }: { skus: readonly string[] }) =>
  db
    .selectFrom("products")
    .select(["sku", "priceCents", "stock"])
    .where("sku", "=", sql<string>`any(${skus}::text[])`)
    .orderBy("sku")
    .forUpdate(),
);

const adjust = writing((db, { skus, amounts }: { skus: string[]; amounts: number[] }) =>
  db
    .updateTable("products")
    .set({
      stock: sql`stock + (${amounts}::bigint[])[array_position(${skus}::text[], sku)]`,
      version: newVersion,
    })
    .where("sku", "=", sql<string>`any(${skus}::text[])`),
);

/** What another feature may do to products, inside its own transaction. */
export const stockRepository = (session: Session): StockRepository => ({
  lock: (skus) => lock(session, { skus }),
  adjust: (changes) =>
    adjust(session, { skus: [...changes.keys()], amounts: [...changes.values()] }),
});
