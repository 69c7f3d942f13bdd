import * as E from "fp-ts/Either";
import { pipe } from "fp-ts/function";
import { name, version } from "../../package.json";
import type { SetupError } from "../errors";
import type { Config } from ".";
import { readDotenv } from "./dotenv";
import { type Env, variables } from "./env";
import { decodeVariables, type Environment, isProduction } from "./variables";

const toConfig = (env: Env, production: boolean): Config => ({
  api: { title: name, version },
  logging: { level: env.LOG_LEVEL, pretty: env.LOG_PRETTY },
  http: {
    port: env.PORT,
    host: env.HOST ?? (production ? undefined : "127.0.0.1"),
    bodyLimit: env.BODY_LIMIT,
    requestTimeoutMs: env.REQUEST_TIMEOUT,
    maxInFlight: env.MAX_IN_FLIGHT,
    rateLimitPerMinute: env.RATE_LIMIT_PER_MINUTE,
    trustProxy: env.TRUST_PROXY,
    corsOrigins: env.CORS_ORIGINS ?? [],
    docsEnabled: env.DOCS_ENABLED,
  },
  shutdown: { delayMs: env.SHUTDOWN_DELAY, timeoutMs: env.SHUTDOWN_TIMEOUT },
});

export const decodeConfig = (environment: Environment): E.Either<SetupError, Config> =>
  pipe(
    decodeVariables(variables, environment),
    E.map((env) => toConfig(env, isProduction({ NODE_ENV: env.NODE_ENV }))),
  );

/** Outside production, `.env` fills the gaps in `process.env`, where libraries see it too. */
export const loadConfig = (): E.Either<SetupError, Config> =>
  pipe(
    isProduction(process.env) ? E.right({}) : readDotenv(),
    E.map((file) => Object.assign(process.env, { ...file, ...process.env })),
    E.flatMap(decodeConfig),
  );
