import { queriesOn, type Seed } from "../../database";
import { tables } from "./tables";

const PRODUCTS = [
  { sku: "SENCHA", name: "Sencha", priceCents: 650, stock: 40 },
  { sku: "ASSAM", name: "Assam", priceCents: 480, stock: 25 },
  { sku: "ROOIBOS", name: "Rooibos", priceCents: 390, stock: 0 },
];

export const productSeed: Seed = {
  name: "products",
  load: (session) =>
    queriesOn(
      session,
      tables,
    )((db) =>
      db
        .insertInto("products")
        .values(PRODUCTS)
        .onConflict((taken) => taken.doNothing())
        .execute(),
    ),
};
