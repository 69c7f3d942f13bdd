import type { Migration } from "../../src/database";
import { migrations } from "../../src/init/migrations";
import { propertyOf } from "../../src/errors";
import { Refusal } from "../template/system";
import { nextOrder, reorderedSources, reordering } from "./order";
import { migrationsByFeature } from "./scratch";
import { formatted, tableTypes } from "./tableTypes";

const explain =
  (all: readonly Migration[]) =>
  (error: unknown): never => {
    const failed = all.find(
      ({ name }) => name === propertyOf(propertyOf(error, "cause"), "migration"),
    );
    if (!(error instanceof Refusal) || !failed) throw error;
    const isEarly = failed.order === undefined && error.message.includes("does not exist");
    const cure = `\nIf it needs what a later migration makes, give it: order: ${nextOrder(all)}`;
    throw new Refusal(`On an empty database: ${error.message}${isEarly ? cure : ""}`);
  };

/** The table types, and the migrations whose `order` must change, with `added` as a feature's newest. */
export const databaseFiles = async (
  added?: [feature: string, Migration],
): Promise<Map<string, string>> => {
  const byFeature = await migrationsByFeature();
  const orders = reordering(byFeature);
  const files = new Map<string, string>();
  for (const [path, text] of reorderedSources(byFeature, orders))
    files.set(path, await formatted(path, text));

  const all = migrations.map((each): Migration => ({
    ...each,
    order: orders.get(each.name) ?? each.order,
  }));
  if (added) {
    const [feature, migration] = added;
    all.push(migration);
    byFeature.set(feature, [...(byFeature.get(feature) ?? []), migration]);
  }
  return new Map([...files, ...(await tableTypes(all, byFeature).catch(explain(all)))]);
};
