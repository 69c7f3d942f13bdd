import { createAuth } from "../auth";
import { createDatabase, expireIdempotencyKeys, idempotency, rateLimitStore } from "../database";
import { helloRoutes } from "../features/hello/handler";
import { orderRoutes } from "../features/orders/handler";
import { orderRepository } from "../features/orders/repository";
import { createOrderService } from "../features/orders/service";
import { orderWebhook } from "../features/orders/webhook";
import { productRoutes } from "../features/products/handler";
import { productRepository } from "../features/products/repository";
import { createProductService } from "../features/products/service";
import { stockRepository } from "../features/products/stock";
import { profileCache } from "../features/profiles/cache";
import { githubProfiles } from "../features/profiles/github";
import { profileRoutes } from "../features/profiles/handler";
import { createProfileService } from "../features/profiles/service";
import { createHealth, createRateLimiter } from "../http";
import { createJobs } from "../jobs";
import { createTelemetry, observeDatabase, observeJobs, observeUpstreams } from "../telemetry";
import { upstreamConnector } from "../upstream";
import type { Config, Dependencies } from ".";
import { createLifecycle, stopOnFailure } from "./lifecycle";
import { migrations } from "./migrations";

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

    const telemetry = overrides.telemetry ?? createTelemetry(config.telemetry);
    lifecycle.add(telemetry);

    const database =
      overrides.database ??
      createDatabase(config.database, { migrations, observer: observeDatabase(telemetry) });
    lifecycle.add(database);
    health.addCheck(database.ping);

    const jobs = overrides.jobs ?? createJobs(database, { observer: observeJobs(telemetry) });
    jobs.schedule(
      "expire-idempotency-keys",
      "*/10 * * * *",
      expireIdempotencyKeys(database.session),
    );
    lifecycle.add(jobs);

    const upstream =
      overrides.upstream ??
      upstreamConnector(config.upstream, { observer: observeUpstreams(telemetry) });

    const auth = overrides.auth ?? createAuth(config.auth);

    const guards = overrides.guards ?? {
      verifier: auth.verifier,
      rateLimiter: createRateLimiter(config.http.rateLimitPerMinute, {
        store: rateLimitStore(database.session),
      }),
    };

    const products =
      overrides.products ?? createProductService(productRepository(database.session));

    const announceOrder = orderWebhook(config.orders, jobs, upstream("order-webhook"));
    const orders =
      overrides.orders ??
      createOrderService(
        orderRepository(database.session),
        database.transaction((session) => ({
          orders: orderRepository(session),
          stock: stockRepository(session),
          once: idempotency(session),
          announce: announceOrder(session),
        })),
      );

    const profiles =
      overrides.profiles ??
      (config.profiles &&
        createProfileService(
          githubProfiles(upstream("profiles"), config.profiles),
          profileCache(config.profiles.cacheTtlMs),
        ));

    const routes = overrides.routes ?? [
      ...helloRoutes(),
      ...productRoutes(products),
      ...orderRoutes(orders),
      ...(profiles ? profileRoutes(profiles) : []),
      ...health.routes,
    ];
    const plainRouters = overrides.plainRouters ?? [];

    return {
      lifecycle,
      health,
      telemetry,
      database,
      jobs,
      upstream,
      auth,
      guards,
      products,
      orders,
      profiles,
      routes,
      plainRouters,
    };
  });
};
