import { access, confinedIn, type Field, isChangeable, literal, when } from "./model";
import { paramsOf, type Plan, repositoryType, withImports } from "./sources";

const entry = ({ name }: Field, value: string): string => `${literal(name)}: ${value}`;

/** An object of `base` and the entries, or else `base` itself. */
const extended = (base: string, entries: readonly string[]): string =>
  entries.length > 0 ? `{ ...${base}, ${entries.join()} }` : base;

const codecOf = ({ Thing }: Plan, field: Field): string =>
  field.isHidden ? "anyJson" : access(`${Thing}.fields`, field.name);

/** Only JSON, and a field that is absent where its column is null, differ from what a row has. */
const readEntries = (plan: Plan): string[] =>
  plan.model.fields
    .filter(({ isHidden }) => !isHidden)
    .flatMap((field) => {
      const plain = access("row", field.name);
      const value = plain + when(field.mayBeAbsent && !field.nullable, " ?? undefined");
      const isDecoded = field.stored === "json" && !/^(anyJson|c\.unknown)$/.test(field.codec);
      const read = isDecoded ? `unwrap(fromJsonColumn(${codecOf(plan, field)}, ${value}))` : value;
      return read === plain ? [] : [entry(field, read)];
    });

const jsonEntries = (plan: Plan, from: "draft" | "changes"): string[] =>
  plan.model.fields
    .filter(
      (field) =>
        field.stored === "json" &&
        (from === "changes" ? isChangeable(field) : field.input !== "none"),
    )
    .map((field) => {
      const [codec, value] = [codecOf(plan, field), access(from, field.name)];
      if (field.nullable || field.mayBeAbsent)
        return entry(field, `toOptionalJson(${codec}, ${value})`);
      const json = `toJsonColumn(${codec}, ${value})`;
      const isThere = from === "draft" && field.input === "required";
      return entry(field, isThere ? json : `${value} === undefined ? undefined : ${json}`);
    });

export const repositorySource = (plan: Plan): string => {
  const { thing, Thing, noun, model } = plan;
  const { fields } = model;
  const table = literal(model.table);
  const owned = confinedIn(model).map(({ claim, field }) => entry(field, access("claims", claim)));
  const who = when(owned.length > 0, "claims, ");
  const deleted = fields.find(({ role }) => role?.kind === "deleted");
  const touched = fields
    .filter(({ role }) => role?.kind === "updated")
    .map((field) => entry(field, "new Date()"));

  const isFlag = deleted?.type === "boolean";
  const conditions = [
    when(who, ".where((row) => row.and(ownedBy(claims)))"),
    deleted ? `.where(${literal(deleted.name)}, ${isFlag ? '"is not", true' : '"is", null'})` : "",
  ].join("");
  const byKey =
    conditions +
    paramsOf(model)
      .map(({ param, field }) => `.where(${literal(field.name)}, "=", key.${param})`)
      .join("");
  const read = readEntries(plan);
  const decoded = when(read.length > 0, ".then(fromRow)");
  const one = `.executeTakeFirstOrThrow(missing)${decoded}`;
  const constraints = Object.entries(model.constraints ?? {}).map(
    ([name, field]) => `${literal(name)}: { field: ${literal(field)} }`,
  );
  const named = when(constraints.length > 0, ", CONSTRAINTS");

  const made = [
    ...jsonEntries(plan, "draft"),
    ...fields.flatMap((field) => (field.onInsert ? [entry(field, field.onInsert)] : [])),
    ...(who ? ["...ownedBy(claims)"] : []),
  ];
  const into = `db.insertInto(${table})`;
  const mayBeEmpty =
    !who && fields.every(({ input, onInsert }) => input !== "required" && !onInsert);
  const values = `${into}.values(${extended("draft", made)})`;
  const insert = mayBeEmpty ? `(isEmptyRow(draft) ? ${into}.defaultValues() : ${values})` : values;

  const change = `query((db) => db.updateTable(${table}).set(${extended("changes", [...jsonEntries(plan, "changes"), ...touched])})${byKey}.returningAll()${one}${named})`;
  const removal = deleted
    ? `db.updateTable(${table}).set({ ${[entry(deleted, isFlag ? "true" : "new Date()"), ...touched].join()} })`
    : `db.deleteFrom(${table})`;
  const unique = model.key.map(({ name }) => literal(name)).join();
  const find = `(${who}key) => query((db) => db.selectFrom(${table}).selectAll()${byKey}${one})`;
  // SQL has no update of no columns.
  const needsFind = touched.length === 0;

  const code = `${repositoryType(plan)}

const missing = (): Error => new NotFoundError("There is no such ${noun}.");
${when(who, `\nconst ownedBy = (claims: ${Thing}Claims) => ({ ${owned.join()} });\n`)}${when(named, `\nconst CONSTRAINTS = { ${constraints.join()} };\n`)}${when(
    decoded,
    `\nconst fromRow = (row: RowOf<typeof tables, ${table}>): ${Thing} => (${extended("row", read)});\n`,
  )}
export const ${thing}Repository = (session: Session): ${Thing}Repository => {
  const query = queriesOn(session, tables);${when(needsFind, `\nconst find: ${Thing}Repository["find"] = ${find};`)}
  return {
    insert: (${who}draft) => query((db) => ${insert}.returningAll().executeTakeFirstOrThrow()${decoded}${named}),
    list: (${who}asked) => query((db) => readList(db.selectFrom(${table}).selectAll()${conditions}, asked${when(unique !== '"id"', `, ${unique}`)})${when(decoded, ".then((page) => ({ ...page, items: page.items.map(fromRow) }))")}),
    ${needsFind ? "find" : `find: ${find}`},
    update: (${who}key, changes) => ${when(needsFind, `isEmptyRow(changes) ? find(${who}key) : `)}${change},
    delete: (${who}key) => query((db) => ${removal}${byKey}.returningAll().executeTakeFirstOrThrow(missing)),
  };
};`;
  return withImports(code, {
    "../../database":
      "anyJson, fromJsonColumn, isEmptyRow, type Page, queriesOn, readList, type RowOf, type Session, toJsonColumn, toOptionalJson",
    "../../errors": "NotFoundError, type Result, unwrap",
    "./contract": `type New${Thing}, ${when(!code.includes(`${Thing}.fields`), "type ")}${Thing}, type ${Thing}Changes, type ${Thing}Claims, type ${Thing}Key, type ${Thing}List`,
    "./tables": "tables",
  });
};
