import * as c from "../../codec";
import { listOf, pageOf } from "../../database/contract";
import { conditionalHeaders, endpoint } from "../../http/contract";

export const Sku = c.meta(
  c.string({ min: 1, max: 64, trim: true, pattern: /^[A-Za-z0-9][\w.-]*$/ }),
  {
    example: "TEA-1",
  },
);

const NewProduct = c.object({
  sku: Sku,
  name: c.meta(c.string({ min: 1, max: 200, trim: true }), { example: "Green tea" }),
  // Low enough that thousands of them still add up to a safe integer.
  priceCents: c.meta(c.integer({ min: 0, max: 100_000_000_000 }), { example: 450 }),
  stock: c.meta(c.integer({ min: 0, max: 1_000_000_000 }), { example: 10 }),
});

// Stock that comes back may take a product past what can be set.
export const Product = c.meta(c.extend(NewProduct, { stock: c.integer({ min: 0 }) }), {
  name: "Product",
});
export type Product = c.TypeOf<typeof Product>;

const ProductChanges = c.partial(c.omit(NewProduct, ["sku"]));
export type ProductChanges = c.TypeOf<typeof ProductChanges>;

// Once the table is large, each further sort needs an index, such as one on (price_cents, sku).
const ProductList = listOf(Product, {
  filters: ["name", "priceCents"],
  sorts: ["sku", "name", "priceCents"],
});
export type ProductList = c.Decoded<typeof ProductList>;

export const createProduct = endpoint({
  method: "post",
  path: "/products",
  summary: "Create a product",
  scope: "products:write",
  body: NewProduct,
  status: 201,
  response: Product,
  responseHeaders: { Location: "The path of the new product." },
  etag: true,
  errors: [409],
});

export const listProducts = endpoint({
  method: "get",
  path: "/products",
  summary: "List products, by sku unless another sort is asked for",
  query: ProductList,
  response: pageOf(Product),
});

export const getProduct = endpoint({
  method: "get",
  path: "/products/:sku",
  summary: "Read a product",
  params: { sku: Sku },
  response: Product,
  etag: true,
  errors: [404],
});

export const updateProduct = endpoint({
  method: "patch",
  path: "/products/:sku",
  summary: "Change a product",
  scope: "products:write",
  params: { sku: Sku },
  headers: conditionalHeaders,
  body: ProductChanges,
  response: Product,
  etag: true,
  errors: [404, 412],
});

export const deleteProduct = endpoint({
  method: "delete",
  path: "/products/:sku",
  summary: "Delete a product",
  scope: "products:write",
  params: { sku: Sku },
  headers: conditionalHeaders,
  errors: [404, 412],
});
