import * as c from "../../codec";
import { listOf, pageOf } from "../../database/contract";
import { endpoint } from "../../http/contract";
import { Product, Sku } from "../products/contract";

const Slug = c.meta(c.string({ min: 1, max: 64, pattern: /^[a-z\d-]+$/ }), {
  example: "breakfast",
});
const Name = c.meta(c.string({ min: 1, max: 200, trim: true }), { example: "Breakfast" });

const Menu = c.meta(c.object({ slug: Slug, name: Name, products: c.array(Product) }), {
  name: "Menu",
});
export type Menu = c.TypeOf<typeof Menu>;

const MenuDraft = c.object({ name: Name, skus: c.array(Sku, { max: 100 }) });
export type MenuDraft = c.TypeOf<typeof MenuDraft>;

const MenuList = { ...listOf(Menu), sku: c.optional(Sku) };
export type MenuList = c.Decoded<typeof MenuList>;

export const saveMenu = endpoint({
  method: "put",
  path: "/menus/:slug",
  summary: "Create or replace a menu",
  scope: "menus:write",
  params: { slug: Slug },
  body: MenuDraft,
});

export const listMenus = endpoint({
  method: "get",
  path: "/menus",
  summary: "List menus with their products, or only those that have one product",
  query: MenuList,
  response: pageOf(Menu),
});
