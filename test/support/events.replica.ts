// Jest takes seconds to load the client, which would time out a connection in the middle of a test.
import "@platformatic/kafka";
import * as TE from "fp-ts/TaskEither";
import * as c from "../../src/codec";
import { unwrap } from "../../src/errors";
import { createEvents, event } from "../../src/events";
import { afterThisFile } from "./cleanup";

const noteIn = (topic: string) =>
  event({ topic, type: "noted", data: c.string(), key: (text) => text.split(" ")[0] });

/**
 * The events of one replica, in the test's own process, on the database of a wired service.
 * It subscribes to texts in `topics`, and `handle` may wait or give an error.
 */
export const createReplica = (
  { config, dependencies: { database } },
  kafka,
  { topics = [], handle = async (_topic: string, _text: string) => undefined } = {},
) => {
  const handled = [];
  let readLag;
  const events = createEvents({ ...config.events, brokers: kafka.brokers }, database, {
    observer: {
      observeHandling: (_topic, run) => run(),
      watchOutbox: () => undefined,
      watchLag: (read) => (readLag = read),
    },
  });
  afterThisFile(events.stop);
  for (const topic of topics)
    events.subscribe(noteIn(topic), () => (text) => async () => {
      const error = await handle(topic, text);
      return error ? TE.left(error)() : TE.right(handled.push(`${topic} ${text}`))();
    });
  return {
    ...events,
    handled,
    lagOf: async (topic: string) => (await readLag()).find((row) => row.topic === topic)?.lag,
    publisherTo: (topic: string) => {
      const publish = events.publisher(noteIn(topic))(database.session);
      return (text: string) => unwrap(publish(text));
    },
  };
};

let notes = 0;

/** Sends a text as an event that a replica reads. */
export const sendNote = (kafka, topic: string, partition: number, text: string, ...flags) =>
  kafka.produce(
    topic,
    { ce_type: "noted", ce_id: `note-${notes++}` },
    JSON.stringify(text),
    `-p${partition}`,
    ...flags,
  );
