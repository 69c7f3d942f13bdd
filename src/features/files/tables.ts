// `just generate` writes this file from the migrations. To keep it by hand, delete this line.
import { withFields } from "../../database";

export interface Tables {
  files: {
    id: string;
    caller_id: string;
    name: string;
    type: string;
    size: number;
    note: string | null;
  };
  file_chunks: {
    file_id: string;
    position: number;
    bytes: Uint8Array;
  };
}

/** @public */
export const tables = withFields<Tables>()({
  caller_id: "callerId",
  file_id: "fileId",
});
