import { tokenFor } from "./support/auth";
import { addProduct } from "./support/products";
import { startService } from "./support/service";

let service, token;
beforeAll(async () => {
  service = await startService();
  token = await tokenFor(service);
  for (const sku of ["A", "B"]) await addProduct(service, token, { sku });
});

const save = (slug: string, skus: string[]) =>
  service.put(`/menus/${slug}`, { token, json: { name: slug, skus } });

test("menus come with their products, and are found by one of them", async () => {
  await save("both", ["A"]);
  await Promise.all([save("both", ["B", "A", "B"]), save("empty", []), save("one", ["B"])]);
  const [a, b] = (await service.get("/products")).body.items;
  expect((await service.get("/menus")).body.items).toEqual([
    { slug: "both", name: "both", products: [a, b] },
    { slug: "empty", name: "empty", products: [] },
    { slug: "one", name: "one", products: [b] },
  ]);
  expect((await service.get("/menus?sku=A")).body.items).toMatchObject([
    { slug: "both", products: [a, b] },
  ]);
});

test("a menu with an unknown sku is a 409, and is not stored", async () => {
  expect((await save("lost", ["A", "C"])).body).toMatchObject({ status: 409, code: "unknown_sku" });
  expect((await service.get("/menus")).text).not.toContain("lost");
});
