import { newVersion, queriesOn, readList, type Session, versionAllowedBy } from "../../database";
import type { Result } from "../../errors";
import type { Product } from "./contract";
import type { ProductRepository } from "./service";
import { tables } from "./tables";

/** @public Code outside the template may import it from here. */
export type { Tables } from "./tables";

interface Restocking {
  readonly addStock: (sku: string, quantity: number) => Result<Product | undefined>;
}

export const productRepository = (session: Session): ProductRepository & Restocking => {
  const query = queriesOn(session, tables);
  return {
    insert: (product) =>
      query(
        (db) => db.insertInto("products").values(product).returningAll().executeTakeFirstOrThrow(),
        {
          products_pkey: { code: "sku_taken", message: `The sku ${product.sku} is taken.` },
        },
      ),

    list: (asked) => query((db) => readList(db.selectFrom("products").selectAll(), asked, "sku")),

    find: (sku) =>
      query((db) =>
        db.selectFrom("products").selectAll().where("sku", "=", sku).executeTakeFirst(),
      ),

    update: (sku, changes, conditions) =>
      query((db) =>
        db
          .updateTable("products")
          .set({ ...changes, version: newVersion })
          .where("sku", "=", sku)
          .where(versionAllowedBy(conditions))
          .returningAll()
          .executeTakeFirst(),
      ),

    addStock: (sku, quantity) =>
      query((db) =>
        db
          .updateTable("products")
          .set((row) => ({ stock: row("stock", "+", quantity), version: newVersion }))
          .where("sku", "=", sku)
          .returningAll()
          .executeTakeFirst(),
      ),

    delete: (sku, conditions) =>
      query((db) =>
        db
          .deleteFrom("products")
          .where("sku", "=", sku)
          .where(versionAllowedBy(conditions))
          .returningAll()
          .executeTakeFirst(),
      ),
  };
};
