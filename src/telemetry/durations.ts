import { Histogram, type Registry } from "prom-client";

const BUCKETS = [0.001, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];

/** A histogram of seconds. Its count gives the rate, and its labels give the errors. */
export const durations = <Label extends string>(
  registry: Registry,
  subject: string,
  labelNames: readonly Label[],
): Histogram<Label> =>
  new Histogram({
    name: `${subject}_duration_seconds`,
    help: `How long each ${subject.replaceAll("_", " ")} took.`,
    labelNames,
    buckets: BUCKETS,
    registers: [registry],
  });
