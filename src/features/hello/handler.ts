import { handle, type Route } from "../../http";
import { helloByBody, helloByPath, helloByQuery } from "./contract";
import { greet } from "./domain";

export const helloRoutes = (): Route[] => [
  handle(helloByQuery, ({ query }) => greet(query.name)),
  handle(helloByPath, ({ params }) => greet(params.name)),
  handle(helloByBody, ({ body }) => greet(body.name)),
];
