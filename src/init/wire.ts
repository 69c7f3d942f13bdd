import { helloRoutes } from "../features/hello/handler";
import { createHealth, createRateLimiter } from "../http";
import type { Config, Dependencies } from ".";
import { createLifecycle, stopOnFailure } from "./lifecycle";

/**
 * Builds every dependency, in order. Nothing connects until `lifecycle.start()`.
 * A test replaces any of them through `overrides`, and all that follows gets the replacement.
 */
export const wire = (
  config: Config,
  overrides: Partial<Dependencies> = {},
): Promise<Dependencies> => {
  const lifecycle = overrides.lifecycle ?? createLifecycle();
  return stopOnFailure(lifecycle, () => {
    const health = overrides.health ?? createHealth();

    const guards = overrides.guards ?? {
      rateLimiter: createRateLimiter(config.http.rateLimitPerMinute),
    };

    const routes = overrides.routes ?? [...helloRoutes(), ...health.routes];
    const plainRouters = overrides.plainRouters ?? [];

    return { lifecycle, health, guards, routes, plainRouters };
  });
};
