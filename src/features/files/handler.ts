import { withDatabaseErrors } from "../../database";
import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { getFile, storeFile } from "./contract";
import type { FileService } from "./service";

export const fileRoutes = (files: FileService): Route[] =>
  withDatabaseErrors([
    handle(storeFile, async ({ caller, body, res, path }) => {
      const stored = await unwrap(files.store(caller, body.file, body.note));
      res.location(`${path}/${stored.id}`);
      return stored;
    }),
    handle(getFile, ({ caller, params }) => unwrap(files.find(caller, params.id))),
  ]);
