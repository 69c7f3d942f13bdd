import { handle } from "../../src/http";
import { echo, search } from "./echo";

export const echoRoutes = [
  handle(echo, ({ body }) => body),
  handle(search, ({ params, query, headers }) => ({
    ...params,
    ...query,
    page: headers["X-Page"],
  })),
];
