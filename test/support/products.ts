import { randomUUID } from "node:crypto";

/** Creates a product that no other test uses, and gives its sku. */
export const addProduct = async (service, token: string, fields = {}) => {
  const json = { sku: randomUUID(), name: "Tea", priceCents: 450, stock: 10, ...fields };
  expect((await service.post("/products", { token, json })).status).toBe(201);
  return json.sku;
};

export const stockOf = async (service, sku: string) =>
  (await service.get(`/products/${sku}`)).body.stock;
