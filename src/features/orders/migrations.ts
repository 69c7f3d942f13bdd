import type { Migration } from "../../database";

export const orderMigrations: readonly Migration[] = [
  {
    name: "orders-001-create",
    statements: [
      `create table orders (
        id uuid primary key,
        caller_id text not null,
        status text not null,
        items jsonb not null,
        total_cents bigint not null,
        note text,
        created_at timestamptz not null
      )`,
      `create index orders_by_caller on orders (caller_id, id)`,
    ],
  },
];
