import { access, confinedIn, type Field, type Model, when } from "./model";
import type { Names } from "./names";

export interface Plan extends Names {
  readonly model: Model;
  readonly database: boolean;
  readonly auth: boolean;
}

/** Imports those of the names that the code goes on to use. */
export const withImports = (code: string, imports: Readonly<Record<string, string>>): string => {
  const tokens = new Set(
    code.replace(/"(\\.|[^"\\])*"/g, "").match(/(?<![.\w$])\w+(?![\w$]|\??: )/g),
  );
  const lines = Object.entries(imports).flatMap(([from, clause]) => {
    const used = clause.split(", ").filter((name) => tokens.has(name.split(" ").at(-1) ?? ""));
    if (used.length === 0) return [];
    if (clause.startsWith("*")) return [`import ${clause} from "${from}";`];
    const onlyTypes = used.every((name) => name.startsWith("type "));
    return [
      `import ${onlyTypes ? `type { ${used.join().replaceAll("type ", "")} }` : `{ ${used.join()} }`} from "${from}";`,
    ];
  });
  return `${lines.join("\n")}\n${code}`;
};

/** A single key is `:id`, whatever its column is called. */
export const paramsOf = ({ key }: Model): { param: string; field: Field }[] =>
  key.map((field, index) => ({
    field,
    param: key.length === 1 ? "id" : /^\w+$/.test(field.name) ? field.name : `key${index + 1}`,
  }));

const pathOf = (model: Model, value: string): string =>
  model.key
    .map(
      ({ name, type }) =>
        `/\${encodeURIComponent(${access(value, name)}${when(type === "Date" && value === "created", ".toISOString()")})}`,
    )
    .join("");

/** The interface of the adapter, whether that is SQL or memory. */
export const repositoryType = ({ Thing, database, model }: Plan): string => {
  const who = when(confinedIn(model).length > 0, `claims: ${Thing}Claims, `);
  const page = database ? `Page<${Thing}>` : `{ items: ${Thing}[]; nextCursor: string | null }`;
  return `
export interface ${Thing}Repository {
  readonly insert: (${who}draft: New${Thing}) => Result<${Thing}>;
  readonly list: (${who}asked: ${Thing}List) => Result<${page}>;
  readonly find: (${who}key: ${Thing}Key) => Result<${Thing}>;
  readonly update: (${who}key: ${Thing}Key, changes: ${Thing}Changes) => Result<${Thing}>;
  readonly delete: (${who}key: ${Thing}Key) => Result<unknown>;
}`;
};

export const handlerSource = ({ thing, Thing, Things, model, database }: Plan): string => {
  const isConfined = confinedIn(model).length > 0;
  const [caller, who] = [when(isConfined, "caller, "), when(isConfined, "caller.claims, ")];
  const routes = `[
  handle(create${Thing}, async ({ ${caller}body, res, path }) => {
    const created = await unwrap(repository.insert(${who}body));
    res.location(\`\${path}${pathOf(model, "created")}\`);
    return created;
  }),
  handle(list${Things}, ({ ${caller}query }) => unwrap(repository.list(${who}query))),
  handle(get${Thing}, ({ ${caller}params }) => unwrap(repository.find(${who}params))),
  handle(update${Thing}, ({ ${caller}params, body }) => unwrap(repository.update(${who}params, body))),
  handle(delete${Thing}, ({ ${caller}params }) => unwrap(repository.delete(${who}params))),
]`;
  return `${when(database, 'import { withDatabaseErrors } from "../../database";')}
import { unwrap } from "../../errors";
import { handle, type Route } from "../../http";
import { create${Thing}, delete${Thing}, get${Thing}, list${Things}, update${Thing} } from "./contract";
import type { ${Thing}Repository } from "./${database ? "repository" : "memory"}";

export const ${thing}Routes = (repository: ${Thing}Repository): Route[] => ${database ? `withDatabaseErrors(${routes})` : routes};`;
};
