import type { Migration } from "../../database";

export const productMigrations: readonly Migration[] = [
  {
    name: "products-001-create",
    statements: [
      `create table products (
        sku text collate "C" primary key,
        name text not null,
        price_cents bigint not null check (price_cents >= 0),
        stock bigint not null check (stock >= 0),
        version uuid not null default gen_random_uuid()
      )`,
    ],
  },
];
