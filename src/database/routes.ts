import { isRead, type Route } from "../http";

/** Declares, for each route, the statuses that a refusal by the database becomes. */
export const withDatabaseErrors = (routes: readonly Route[]): Route[] =>
  routes.map((route) => {
    const { endpoint } = route;
    const hasInput = (endpoint.params ?? endpoint.query ?? endpoint.headers) !== undefined;
    // Even a read may be sent a value that its column cannot hold.
    const implied = isRead(endpoint) ? (hasInput ? [422] : []) : [409, 422];
    return {
      ...route,
      endpoint: { ...endpoint, errors: [...(endpoint.errors ?? []), ...implied] },
    };
  });
