import { withDatabaseErrors } from "../../database";
import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { cancelOrder, getOrder, listOrders, placeOrder } from "./contract";
import type { OrderService } from "./service";

export const orderRoutes = (orders: OrderService): Route[] =>
  withDatabaseErrors([
    handle(placeOrder, async ({ caller, body, headers, res, path }) => {
      const order = await unwrap(orders.place(caller, body, headers["idempotency-key"]));
      res.location(`${path}/${order.id}`);
      return order;
    }),
    handle(listOrders, ({ caller, query }) => unwrap(orders.list(caller, query))),
    handle(getOrder, ({ caller, params }) => unwrap(orders.find(caller, params.id))),
    handle(cancelOrder, ({ caller, params, headers }) =>
      unwrap(orders.cancel(caller, params.id, headers)),
    ),
  ]);
