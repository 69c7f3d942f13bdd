// What both full peers share, so that neither does less than the service, nor does it worse.
import { createRemoteJWKSet, jwtVerify } from "jose";
import { LRUCache } from "lru-cache";
import pg from "pg";
import { collectDefaultMetrics, Histogram } from "prom-client";
import { RateLimiterPostgres } from "rate-limiter-flexible";

const { env } = process;

/** Beyond what the docs advise: those of the service's own optimisations that carry over. */
export const tuned = process.argv.includes("--tuned");

collectDefaultMetrics();
export const durations = new Histogram({
  name: "http_request_duration_seconds",
  help: "How long each request took.",
  labelNames: ["method", "route", "status"],
});

export const refusal = (status, message) => Object.assign(new Error(message), { status });

export const invalidRequest = (requestId, errors) => ({
  type: "about:blank",
  title: "Bad Request",
  status: 400,
  code: "invalid_request",
  detail: `The request has ${errors.length} problem${errors.length === 1 ? "" : "s"}.`,
  requestId,
  errors,
});

const pool = new pg.Pool({ connectionString: env.DATABASE_URL, max: 10 });
const limiter = new RateLimiterPostgres({
  storeClient: pool,
  tableName: "rate_limits",
  tableCreated: true,
  points: Number(env.RATE_LIMIT_PER_MINUTE),
  duration: 60,
});
const keys = createRemoteJWKSet(new URL(env.AUTH_JWKS_URL));
const verified = new LRUCache({ max: 10_000, ttl: 60_000 });

/** Checks the token, its scope and the caller's rate limit, and gives the caller's id. */
export const admit = async (authorization = "", scope) => {
  const token = authorization.slice("Bearer ".length);
  let claims = verified.get(token);
  if (!claims || claims.exp * 1000 <= Date.now()) {
    ({ payload: claims } = await jwtVerify(token, keys, {
      issuer: env.AUTH_ISSUER,
      audience: env.AUTH_AUDIENCE,
    }));
    verified.set(token, claims);
  }
  if (!claims.scope.split(" ").includes(scope)) throw refusal(403, "Missing scope");
  await limiter.consume(`caller:${claims.sub}`);
  return claims.sub;
};

export const findOrder = async (callerId, id) => {
  const { rows } = await pool.query({
    name: tuned ? "find-order" : undefined,
    text: `select id, status, items, total_cents as "totalCents", note, created_at as "createdAt"
           from orders where caller_id = $1 and id = $2`,
    values: [callerId, id],
  });
  if (!rows[0]) throw refusal(404, "No such order");
  return { ...rows[0], totalCents: Number(rows[0].totalCents) };
};
