import type { Compilable, CompiledQuery } from "kysely";

/**
 * Marks a statement that does no harm if it commits by itself, as it would after a `begin` that
 * failed. So it need not wait for Postgres to confirm the `begin`, which saves a round trip.
 */
export const harmless = <Row>(query: Compilable<Row>): Compilable<Row> => ({
  compile: () => ({ ...query.compile(), isHarmless: true }),
});

export const isHarmless = (query: CompiledQuery): boolean => "isHarmless" in query;
