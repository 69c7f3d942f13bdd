import type { Migration } from "../../database";

export const menuMigrations: readonly Migration[] = [
  {
    name: "menus-001-create",
    statements: [
      `create table menus (slug text collate "C" primary key, name text not null)`,
      `create table menu_items (
        menu_slug text collate "C" not null references menus on delete cascade,
        sku text collate "C" not null references products on delete cascade,
        primary key (menu_slug, sku)
      )`,
      `create index on menu_items (sku)`,
    ],
  },
];
