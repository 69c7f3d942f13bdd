import type { RequestHandler } from "express";
import type { ApiInfo, Guards, Health, Route, ServerConfig } from "../http";
import type { LoggingConfig } from "../logging";
import type { Lifecycle } from "./lifecycle";

interface HttpConfig extends ServerConfig {
  readonly bodyLimit: number;
  readonly maxInFlight: number;
  readonly rateLimitPerMinute: number;
  readonly trustProxy: boolean | number | readonly string[];
  readonly corsOrigins: readonly string[];
  readonly docsEnabled: boolean;
}

export interface Config {
  readonly api: ApiInfo;
  readonly logging: LoggingConfig;
  readonly http: HttpConfig;
  readonly shutdown: { readonly delayMs: number; readonly timeoutMs: number };
}

export interface Dependencies {
  readonly lifecycle: Lifecycle;
  readonly health: Health;
  readonly guards: Guards;
  readonly routes: readonly Route[];
  /** Express routers and sub-apps that have no declaration, and so no place in OpenAPI. */
  readonly plainRouters: readonly RequestHandler[];
}
