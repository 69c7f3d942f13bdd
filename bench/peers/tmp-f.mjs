import { randomUUID } from "node:crypto";
import { IncomingMessage, ServerResponse } from "node:http";
import fastifyHelmet from "@fastify/helmet";
import { fastifyRequestContext } from "@fastify/request-context";
import underPressure from "@fastify/under-pressure";
import Fastify, { LogController } from "fastify";
import helmet from "helmet";
import pino from "pino";
import {
  admit,
  durations,
  findOrder,
  invalidRequest,
  listOrders,
  listProducts,
  placeOrder,
  tuned,
} from "./duties.mjs";

const app = Fastify({
  logger: tuned ? { stream: pino.destination({ sync: false, minLength: 4096 }) } : true,
  logController: new LogController({ disableRequestLogging: true }),
  requestIdHeader: "x-request-id",
  genReqId: () => randomUUID(),
  ajv: { customOptions: { coerceTypes: false, removeAdditional: false } },
});

const fixedHeaders = new ServerResponse(new IncomingMessage());
if (tuned) helmet()(fixedHeaders.req, fixedHeaders, () => undefined);
else await app.register(fastifyHelmet);
const headers = { ...fixedHeaders.getHeaders() };

// With the limits of its README, and only in the overload row, so that it costs the others nothing.
if (process.env.UNDER_PRESSURE)
  await app.register(underPressure, {
    maxEventLoopDelay: 1000,
    maxEventLoopUtilization: 0.98,
    retryAfter: 1,
  });

await app.register(fastifyRequestContext, {
  defaultStoreValues: (request) => ({ requestId: request.id }),
});
app.addHook("onRequest", (request, reply, done) => {
  reply.header("x-request-id", request.id).headers(headers);
  done();
});
app.addHook("onResponse", (request, reply, done) => {
  const labels = {
    method: request.method,
    route: request.routeOptions.url,
    status: reply.statusCode,
  };
  durations.observe(labels, reply.elapsedTime / 1000);
  request.log.info(
    {
      method: labels.method,
      route: labels.route,
      path: request.url,
      status: labels.status,
      durationMs: reply.elapsedTime,
    },
    "request",
  );
  done();
});

app.setErrorHandler((error, request, reply) => {
  if (!error.validation) throw error;
  const errors = error.validation.map(({ instancePath, message }) => ({
    in: "body",
    pointer: instancePath,
    detail: message,
  }));
  reply.code(400).type("application/problem+json").send(invalidRequest(request.id, errors));
});

const object = (properties) => ({
  type: "object",
  properties,
  required: Object.keys(properties),
  additionalProperties: false,
});
const [string, integer] = [{ type: "string" }, { type: "integer" }];
const Named = object({ name: { ...string, minLength: 1, maxLength: 100 } });
const response = { 200: object({ message: string }) };
const Order = object({
  id: string,
  status: string,
  items: { type: "array", items: object({ sku: string, quantity: integer, priceCents: integer }) },
  totalCents: integer,
  note: { type: ["string", "null"] },
  createdAt: { ...string, format: "date-time" },
});

app.get("/hello/:name", { schema: { params: Named, response } }, ({ params }) => ({
  message: `Hello, ${params.name}!`,
}));
app.post("/hello", { schema: { body: Named, response } }, ({ body }) => ({
  message: `Hello, ${body.name}!`,
}));
app.get(
  "/orders/:id",
  { schema: { params: object({ id: { ...string, format: "uuid" } }), response: { 200: Order } } },
  async (request, reply) => {
    const order = await findOrder(
      await admit(request.headers.authorization, "orders:read"),
      request.params.id,
    );
    reply.header("etag", `"${order.status}"`);
    return order;
  },
);
const Page = object({
  items: { type: "array", items: Order },
  nextCursor: { type: ["string", "null"] },
});
const querystring = {
  type: "object",
  properties: { limit: { ...string, pattern: "^([1-9]\\d?|100)$" }, cursor: string },
};
app.get(
  "/orders",
  { schema: { querystring, response: { 200: Page } } },
  async ({ headers, query }) =>
    listOrders(await admit(headers.authorization, "orders:read"), {
      ...query,
      limit: Number(query.limit ?? 20),
    }),
);
const Product = object({ sku: string, name: string, priceCents: integer, stock: integer });
const ProductQuery = {
  type: "object",
  properties: {
    name: Named.properties.name,
    sort: { ...string, pattern: "^-?(sku|name|priceCents)$" },
  },
};
const ProductPage = object({ ...Page.properties, items: { type: "array", items: Product } });
app.get(
  "/products",
  { schema: { querystring: ProductQuery, response: { 200: ProductPage } } },
  ({ query }) => listProducts(query),
);
const Line = object({
  sku: { ...string, minLength: 1, maxLength: 64 },
  quantity: { ...integer, minimum: 1, maximum: 1000 },
});
const NewOrder = {
  ...object({
    items: { type: "array", items: Line, minItems: 1, maxItems: 10 },
    note: { type: ["string", "null"], maxLength: 500 },
  }),
  required: ["items"],
};
app.post(
  "/orders",
  { schema: { body: NewOrder, response: { 201: Order } } },
  async ({ headers, body }, reply) => {
    const order = await placeOrder(
      await admit(headers.authorization, "orders:write"),
      headers["idempotency-key"],
      body,
    );
    reply.code(201).headers({ etag: `"${order.status}"`, location: `/orders/${order.id}` });
    return order;
  },
);
await app.listen({ port: Number(process.env.PORT), host: "127.0.0.1" });
