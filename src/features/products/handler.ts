import { withDatabaseErrors } from "../../database";
import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { createProduct, deleteProduct, getProduct, listProducts, updateProduct } from "./contract";
import type { ProductService } from "./service";

export const productRoutes = (products: ProductService): Route[] =>
  withDatabaseErrors([
    handle(createProduct, async ({ body, res, path }) => {
      const product = await unwrap(products.create(body));
      res.location(`${path}/${product.sku}`);
      return product;
    }),
    handle(listProducts, ({ query }) => unwrap(products.list(query))),
    handle(getProduct, ({ params }) => unwrap(products.find(params.sku))),
    handle(updateProduct, ({ params, body, headers }) =>
      unwrap(products.update(params.sku, body, headers)),
    ),
    handle(deleteProduct, ({ params, headers }) => unwrap(products.delete(params.sku, headers))),
  ]);
