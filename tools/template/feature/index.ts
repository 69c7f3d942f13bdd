import { extname, resolve } from "node:path";
import { modelOfSql } from "../../database/model";
import { readArguments } from "../arguments";
import { requireSound } from "../checks";
import { Refusal } from "../system";
import { fileOf, formatChanges, readTree, writeChanges } from "../tree";
import { databaseSources } from "./database.sources";
import { blankModel, modelOfJson } from "./fromJson";
import { memorySource } from "./memorySource";
import { type Model, readUsersFile, refuse } from "./model";
import { type Names, namesFor } from "./names";
import { featureSources } from "./sources";
import { testSource } from "./testSource";
import { stamped, wireIn } from "./wiring";

const USAGE =
  "Usage: feature NAME [--from FILE.sql | FILE.json] [--singular WORD], with a plural NAME such as line-items";

const READERS: Record<
  string,
  ((text: string, names: Names) => Model | Promise<Model>) | undefined
> = {
  ".json": modelOfJson,
  ".sql": modelOfSql,
};

const WRITERS = [featureSources, databaseSources];

const modelOf = (file: string | undefined, names: Names): Model | Promise<Model> => {
  if (file === undefined) return blankModel(names);
  const reader =
    READERS[extname(file).toLowerCase()] ??
    refuse(`This service reads ${Object.keys(READERS).join(" and ")} files.`);
  return reader(readUsersFile(resolve(file)), names);
};

export const addFeature = async (root: string, args: string[]): Promise<void> => {
  const options = { from: { type: "string" }, singular: { type: "string" } } as const;
  const { values, positionals } = readArguments(args, USAGE, options);
  const [name, ...rest] = positionals;
  if (name === undefined || rest.length > 0) throw new Refusal(USAGE);
  const before = readTree(root);
  const names = namesFor(before, name, values.singular);
  const model = await modelOf(values.from, names);
  const plan = {
    ...names,
    model,
    database: WRITERS.length > 1,
    auth: before.has("src/auth/index.ts"),
  };

  const test = `test/${name}.test.ts`;
  const sources = WRITERS.flatMap((write) => Object.entries(write(plan)));
  if (!plan.database) sources.push(["memory", memorySource(plan)]);
  const files = new Map(
    sources.map(([file, text]) => [`src/features/${name}/${file}.ts`, text]),
  ).set(test, testSource(plan));
  const after = await formatChanges(
    before,
    wireIn(new Map([...before, ...files]), names, plan.database),
  );
  writeChanges(
    root,
    before,
    await requireSound(root, before, new Map(after).set(test, stamped(fileOf(after, test)))),
  );

  const listed = (title: string, lines: readonly string[]): string[] =>
    lines.length > 0 ? [title, ...lines.map((line) => `  ${line.replace(/\p{Cc}/gu, " ")}`)] : [];
  console.log(
    [...listed(`Added /${name}:`, [...files.keys()]), ...listed("Check these:", model.notes)].join(
      "\n",
    ),
  );
};
