import { type Transaction, withDatabaseErrors } from "../../database";
import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { listMenus, saveMenu } from "./contract";
import type { MenuRepository } from "./repository";

/** Menus have no rules of their own, so there is no service between the routes and the repository. */
export const menuRoutes = (
  menus: MenuRepository,
  transaction: Transaction<MenuRepository>,
): Route[] =>
  withDatabaseErrors([
    handle(saveMenu, ({ params, body }) => unwrap(transaction((tx) => tx.save(params.slug, body)))),
    handle(listMenus, ({ query }) => unwrap(menus.list(query))),
  ]);
