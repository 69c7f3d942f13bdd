import { pipe } from "fp-ts/function";
import * as TE from "fp-ts/TaskEither";
import { queriesOn, type Session } from "../../database";
import { unwrap } from "../../errors";
import type { FileStorage } from "./service";
import { tables } from "./tables";

/** A file is rows of chunks, so that it is never whole in memory. */
export const postgresStorage = (session: Session): FileStorage => {
  const query = queriesOn(session, tables);

  // One query a chunk, so a slow client holds no connection.
  async function* contentOf(fileId: string, size: number): AsyncIterable<Uint8Array> {
    for (let position = 0; position < size;) {
      const { bytes } = await unwrap(
        query((db) =>
          db
            .selectFrom("file_chunks")
            .select("bytes")
            .where((row) => row.and({ fileId, position }))
            .executeTakeFirstOrThrow(),
        ),
      );
      yield bytes;
      position += bytes.length;
    }
  }

  return {
    save: (caller, file, content) =>
      query((db) =>
        db.transaction().execute(async (tx) => {
          await tx
            .insertInto("files")
            .values({ ...file, callerId: caller.id })
            .execute();
          let position = 0;
          for await (const bytes of content()) {
            await tx
              .insertInto("file_chunks")
              .values({ fileId: file.id, position, bytes })
              .execute();
            position += bytes.length;
          }
        }),
      ),

    find: (caller, id) =>
      pipe(
        query((db) =>
          db
            .selectFrom("files")
            .selectAll()
            .where((row) => row.and({ id, callerId: caller.id }))
            .executeTakeFirst(),
        ),
        TE.map((file) => file && { ...file, content: contentOf(id, file.size) }),
      ),
  };
};
