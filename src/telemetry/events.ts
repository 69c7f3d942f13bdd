import { SpanKind } from "@opentelemetry/api";
import type { EventsObserver } from "../events";
import { durations } from "./durations";
import { sampledGauge } from "./gauges";
import { traced } from "./spans";
import type { Telemetry } from "./telemetry";

export const observeEvents = ({ registry, tracing }: Telemetry): EventsObserver => {
  const histogram = durations(registry, "event_handling", ["topic", "outcome"]);

  return {
    observeHandling: async (topic, run) => {
      const stopTimer = histogram.startTimer({ topic });
      const attributes = {
        "messaging.system": "kafka",
        "messaging.operation.name": "process",
        "messaging.destination.name": topic,
      };
      let outcome = "retry";
      try {
        const result = await (tracing
          ? traced(`process ${topic}`, { kind: SpanKind.CONSUMER, attributes }, run, (end) =>
              end === "dead_letter" ? end : undefined,
            )
          : run());
        outcome = result;
        return result;
      } finally {
        stopTimer({ outcome });
      }
    },
    watchOutbox: (read) => {
      const gauge = sampledGauge(registry, "topic", read, ({ topic }) => topic);
      gauge("events_outbox_depth", "Events that wait for Kafka, over all replicas.", "waiting");
      gauge("events_outbox_oldest_seconds", "The age of the oldest of them.", "oldestSeconds");
      gauge("events_set_aside", "Events that the broker will not take.", "refused");
    },
    watchLag: (read) =>
      sampledGauge(
        registry,
        "topic",
        read,
        ({ topic }) => topic,
      )("events_consumer_lag", "Messages that wait for the group, over all replicas.", "lag"),
  };
};
