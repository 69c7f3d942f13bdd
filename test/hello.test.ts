import { startApp } from "./support/service";

let service;
beforeAll(async () => (service = await startApp()));

test("greets a name from the path, the query or the body", async () => {
  const replies = [
    await service.get("/hello/Ada"),
    await service.get("/hello?name=Ada"),
    await service.post("/hello", { json: { name: "Ada" } }),
  ];
  for (const { body } of replies) expect(body).toEqual({ message: "Hello, Ada!" });
});

test.each(["/hello", "/hello?name="])("%s greets the world", async (path) => {
  expect((await service.get(path)).body).toEqual({ message: "Hello, world!" });
});

test("spaces round a name are ignored", async () => {
  expect((await service.get("/hello?name=+Ada%C2%A0")).body).toEqual({ message: "Hello, Ada!" });
});

test("a name has at most 100 characters, however many bytes they take", async () => {
  expect((await service.post("/hello", { json: { name: "🌊".repeat(100) } })).status).toBe(200);
  expect((await service.post("/hello", { json: { name: "a".repeat(101) } })).status).toBe(400);
});
