import { tokenFor } from "./support/auth";
import { addProduct, stockOf } from "./support/products";
import { startService } from "./support/service";
import { times } from "./support/until";

let service, token;
beforeAll(async () => {
  service = await startService();
  token = await tokenFor(service);
});

test("a product is created, read, changed and deleted", async () => {
  const json = {
    sku: "TEA-1",
    name: "Tea'); drop table products; --",
    priceCents: 100_000_000_000,
    stock: 3,
  };
  const created = await service.post("/products", { token, json });
  expect([created.status, created.headers.get("location")]).toEqual([201, "/products/TEA-1"]);
  expect((await service.get("/products/TEA-1")).body).toEqual(json);
  expect((await service.patch("/products/TEA-1", { token, json: { stock: 0 } })).body).toEqual({
    ...json,
    stock: 0,
  });
  expect((await service.delete("/products/TEA-1", { token })).status).toBe(204);
  expect((await service.get("/products/TEA-1")).status).toBe(404);
  expect((await service.patch("/products/TEA-1", { token, json: {} })).status).toBe(404);
});

test("writes need a token", async () => {
  const replies = [
    await service.post("/products"),
    await service.patch("/products/a"),
    await service.delete("/products/a"),
  ];
  expect(replies.map(({ status }) => status)).toEqual([401, 401, 401]);
});

test("a sku that is taken is a 409 with no SQL in it", async () => {
  const sku = await addProduct(service, token);
  const { body } = await service.post("/products", {
    token,
    json: { sku, name: "b", priceCents: 1, stock: 1 },
  });
  expect(body).toMatchObject({
    status: 409,
    code: "sku_taken",
    detail: `The sku ${sku} is taken.`,
  });
});

test("of writers with the same ETag one wins, and If-None-Match follows the version", async () => {
  const path = `/products/${await addProduct(service, token)}`;
  const etag = (await service.get(path)).headers.get("etag");
  const revalidate = async () =>
    (await service.get(path, { headers: { "if-none-match": `"x", W/${etag}` } })).status;
  const conditional = (tag) => ({ token, headers: { "if-match": tag } });
  expect(await revalidate()).toBe(304);
  expect((await service.delete(path, conditional(`W/${etag}`))).status).toBe(412);

  const writes = await times(5, (stock) =>
    service.patch(path, { ...conditional(`"x", ${etag}`), json: { stock } }),
  );
  expect(writes.map(({ status }) => status).sort()).toEqual([200, 412, 412, 412, 412]);
  expect(await revalidate()).toBe(200);
  expect((await service.delete(path, conditional(etag))).status).toBe(412);
  expect((await service.delete(path, conditional("*"))).status).toBe(204);
});

test("paging while rows are added never repeats or skips a row", async () => {
  const existing = await times(7, () => addProduct(service, token));
  const seen = [];
  for (let cursor = ""; cursor !== null; await addProduct(service, token)) {
    const { body } = await service.get(`/products?limit=3&cursor=${cursor}`);
    seen.push(...body.items.map(({ sku }) => sku));
    cursor = body.nextCursor;
  }
  expect(seen).toEqual(expect.arrayContaining(existing));
  expect(new Set(seen).size).toBe(seen.length);
});

test.each(["cursor=nonsense", `cursor=${btoa('["\\u0000"]')}`, "limit=101"])(
  "%s is a 400",
  async (query) => {
    expect((await service.get(`/products?${query}`)).status).toBe(400);
  },
);

test("every condition of RFC 9110 holds, on reads and on writes", async () => {
  const sku = await addProduct(service, token);
  const path = `/products/${sku}`;
  const etag = (await service.get(path)).headers.get("etag");
  const statusOf = async (method, headers) =>
    (
      await service[method](path, {
        token,
        headers,
        json: method === "patch" ? { stock: 1 } : undefined,
      })
    ).status;
  expect([
    await statusOf("patch", { "if-none-match": "*" }),
    await statusOf("delete", { "if-none-match": `W/${etag}` }),
    await statusOf("get", { "if-match": '"stale"', "if-none-match": etag }),
    await statusOf("get", { "if-match": etag }),
    await stockOf(service, sku),
    await statusOf("patch", { "if-none-match": '"other"' }),
  ]).toEqual([412, 412, 412, 200, 10, 200]);
});

test("a list is filtered and sorted, page by page, and a cursor keeps to its sort", async () => {
  for (const priceCents of [30, 10, 20, 10])
    await addProduct(service, token, { name: "Sorted", priceCents });
  const list = async (query: string) => service.get(`/products?name=Sorted&limit=3&${query}`);
  const first = (await list("sort=-priceCents")).body;
  const second = (await list(`sort=-priceCents&cursor=${first.nextCursor}`)).body;
  expect([...first.items, ...second.items].map(({ priceCents }) => priceCents)).toEqual([
    30, 20, 10, 10,
  ]);
  expect((await list("priceCents=10")).body.items).toHaveLength(2);
  for (const query of [`sort=name&cursor=${first.nextCursor}`, "sort=stock", "priceCents=ten"])
    expect((await list(query)).status).toBe(400);
});
