import {
  boolean,
  duration,
  host,
  integer,
  list,
  oneOf,
  origin,
  port,
  proxies,
  size,
  text,
} from "./codecs";
import type { Values, Variables } from "./variables";

/** Every variable that the service reads. `just generate` turns these into the docs. */
export const variables = {
  NODE_ENV: {
    codec: text,
    default: "development",
    description: "Any value but `development` and `test` gets production's rules.",
  },
  PORT: { codec: port, default: "8080", description: "The HTTP port. 0 picks a free one." },
  HOST: {
    codec: host,
    description:
      "The address to listen on. Unset: loopback in development, every interface in production.",
  },
  LOG_LEVEL: {
    codec: oneOf(["trace", "debug", "info", "warn", "error", "fatal", "silent"]),
    default: "info",
    description: "The lowest level that is logged.",
  },
  LOG_PRETTY: { codec: boolean, default: "false", description: "Logs for people instead of JSON." },
  BODY_LIMIT: {
    codec: size,
    default: "1mb",
    description: "The largest request body, before and after decompression.",
  },
  REQUEST_TIMEOUT: {
    codec: duration(),
    default: "30s",
    description: "A request that takes longer gets a 503.",
  },
  MAX_IN_FLIGHT: {
    codec: integer(1, 1_000_000),
    default: "1000",
    description: "With this many requests in flight, further ones get a 503.",
  },
  RATE_LIMIT_PER_MINUTE: {
    codec: integer(1, 1_000_000_000),
    default: "600",
    description: "Requests per caller, on endpoints that declare `rateLimit`.",
  },
  SHUTDOWN_DELAY: {
    codec: duration(0),
    default: "0s",
    description: "How long to keep serving after turning unready.",
  },
  SHUTDOWN_TIMEOUT: {
    codec: duration(),
    default: "25s",
    description: "How long work may take to finish after that delay.",
  },
  TRUST_PROXY: {
    codec: proxies,
    default: "false",
    description: "Whose `X-Forwarded-For` to believe: a number of proxies, or their subnets.",
  },
  CORS_ORIGINS: { codec: list(origin), description: "Origins whose pages may call the service." },
  DOCS_ENABLED: { codec: boolean, default: "true", description: "Serves the page at `/docs`." },
} satisfies Variables;

export type Env = Values<typeof variables>;
