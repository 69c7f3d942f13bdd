import type { ColumnType } from "kysely";
import { withFields } from "../../database";
import type { Order } from "./contract";

/** Kept by hand, since it knows more of `status` than SQL does. A test compares it with the schema. */
export interface Tables {
  orders: {
    id: string;
    caller_id: string;
    status: Order["status"];
    items: ColumnType<unknown, string, never>;
    total_cents: number;
    note: string | null;
    created_at: Date;
  };
}

export const tables = withFields<Tables>()({
  caller_id: "callerId",
  total_cents: "totalCents",
  created_at: "createdAt",
});
