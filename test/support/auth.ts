import { scopesOfRoutes } from "../../src/auth";

/** A development token for a caller, with every scope that the service's routes ask for. */
export const tokenFor = ({ dependencies: { auth, routes } }, subject = "ada", claims = {}) =>
  auth.issueToken(subject, scopesOfRoutes(routes), { claims });
