// `just generate` writes this file from the migrations. To keep it by hand, delete this line.
import type { Generated } from "kysely";
import { withFields } from "../../database";

export interface Tables {
  products: {
    sku: string;
    name: string;
    price_cents: number;
    stock: number;
    version: Generated<string>;
  };
}

/** @public */
export const tables = withFields<Tables>()({
  price_cents: "priceCents",
});
