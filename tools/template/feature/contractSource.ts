import { access, confinedIn, type Field, isChangeable, literal, when } from "./model";
import { paramsOf, type Plan, withImports } from "./sources";

const codecOf = ({ codec, nullable, comment, mayBeAbsent }: Field): string => {
  const value = nullable ? `c.nullable(${codec})` : codec;
  const described = comment ? `c.meta(${value}, { description: ${literal(comment)} })` : value;
  return mayBeAbsent ? `c.optional(${described})` : described;
};

const namesOf = (fields: readonly Field[]): string => literal(fields.map(({ name }) => name));

/** A field that the owner adds to the first codec is accepted by the other two with no further edit. */
const codecs = ({ Thing, model: { fields, key } }: Plan): string => {
  const shown = fields.filter(({ isHidden }) => !isHidden);
  const fixed = shown.filter((field) => !isChangeable(field) || key.includes(field));
  const required = shown.filter(({ input }) => input === "required");
  const hidden = fields.filter(({ isHidden }) => isHidden);
  const secret = (field: Field): string =>
    `c.meta(${codecOf({ ...field, mayBeAbsent: false })}, { secret: true })`;
  const secrets = hidden
    .filter(({ input }) => input === "required")
    .map((field) => `${literal(field.name)}: ${secret(field)}`);
  const accepted = hidden
    .filter(isChangeable)
    .map((field) => `${literal(field.name)}: c.optional(${secret(field)})`);
  const open = `c.partial(c.omit(${Thing}, ${namesOf(fixed)}))`;
  const hasNoChanges = fixed.length === shown.length && accepted.length === 0;
  const picked = when(required.length > 0, `c.pick(${Thing}, ${namesOf(required)}).fields`);
  const more =
    secrets.length > 0 ? `{ ${when(picked, `...${picked},`)} ${secrets.join()} }` : picked;
  // The type of an object with no fields would let anything through.
  const typeOf = (name: string, isEmpty: boolean): string =>
    isEmpty ? "object" : `c.TypeOf<typeof ${name}>`;
  return `
export const ${Thing} = c.meta(c.object({\n${shown.map((field) => `${literal(field.name)}: ${codecOf(field)},`).join("\n")} }), { name: "${Thing}" });
export type ${Thing} = c.TypeOf<typeof ${Thing}>;

const ${Thing}Changes = ${accepted.length > 0 ? `c.extend(${open}, { ${accepted.join()} })` : open};
export type ${Thing}Changes = ${typeOf(`${Thing}Changes`, hasNoChanges)};

const New${Thing} = ${more ? `c.extend(${Thing}Changes, ${more})` : `${Thing}Changes`};
export type New${Thing} = ${typeOf(`New${Thing}`, hasNoChanges && !more)};`;
};

const claimCodec = ({ codec, type }: Field): string => {
  if (type === "number") return "integerClaim";
  return codec.startsWith("c.string(") && !codec.includes("min") ? "c.string({ min: 1 })" : codec;
};

/** How the reads and the writes know their caller. */
const callers = ({
  path,
  Thing,
  auth,
  model,
}: Plan): { declared: string; read: string; write: string } => {
  const [read, write] = [`"${path}:read"`, `"${path}:write"`];
  const claims = confinedIn(model).map(
    ({ claim, field }) => `${literal(claim)}: ${claimCodec(field)}`,
  );
  if (claims.length === 0)
    return {
      declared: "",
      read: when(auth && !model.readsArePublic, `scope: ${read},`),
      write: when(auth, `scope: ${write},`),
    };
  const declared = `
const claims = { ${claims.join()} };
export type ${Thing}Claims = c.Decoded<typeof claims>;

const reader = withClaims(allScopes(${read}), claims);
const writer = withClaims(allScopes(${write}), claims);\n`;
  return { declared, read: "caller: reader,", write: "caller: writer," };
};

const listQuery = ({ Thing, database, model: { filters = [], sorts = [] } }: Plan): string => {
  if (!database)
    return "{ limit: c.withDefault(c.integer({ min: 1, max: 100 }), 20), cursor: c.optional(c.string()) }";
  const options = [
    when(filters.length > 0, `filters: ${namesOf(filters)}`),
    when(sorts.length > 0, `sorts: ${namesOf(sorts)}`),
  ].filter(Boolean);
  return `listOf(${Thing}${when(options.length > 0, `, { ${options.join()} }`)})`;
};

export const contractSource = (plan: Plan): string => {
  const { path, Thing, Things, noun, model, database } = plan;
  const params = paramsOf(model);
  const { declared, read, write } = callers(plan);
  const page = database
    ? `pageOf(${Thing})`
    : `c.object({ items: c.array(${Thing}), nextCursor: c.nullable(c.string()) })`;
  const code = `${codecs(plan)}

const list = ${listQuery(plan)};
export type ${Thing}List = c.Decoded<typeof list>;

const key = { ${params.map(({ param, field }) => `${param}: ${access(`${Thing}.fields`, field.name)}`).join()} };
export type ${Thing}Key = c.Decoded<typeof key>;
${declared}
const one = { path: "/${path}${params.map(({ param }) => `/:${param}`).join("")}", params: key, errors: [404] } as const;

export const create${Thing} = endpoint({
  method: "post", path: "/${path}", summary: "Create one ${noun}", ${write} body: New${Thing}, status: 201, response: ${Thing},
  responseHeaders: { Location: "The path of the new ${noun}." }, ${when(!database, "errors: [409],")}
});

export const list${Things} = endpoint({
  method: "get", path: "/${path}", summary: "List every ${noun}${when(confinedIn(model).length > 0, " that the caller may reach")}", ${read} query: list, unknownQuery: "refuse", response: ${page},
});

export const get${Thing} = endpoint({ ...one, method: "get", summary: "Read one ${noun}", ${read} response: ${Thing} });

export const update${Thing} = endpoint({ ...one, method: "patch", summary: "Change one ${noun}", ${write} body: ${Thing}Changes, response: ${Thing} });

export const delete${Thing} = endpoint({ ...one, method: "delete", summary: "Delete one ${noun}", ${write} });`;
  return withImports(code, {
    "../../auth/contract": "allScopes, integerClaim, withClaims",
    "../../codec": "* as c",
    "../../database/contract": "anyJson, base64, bigintText, decimal, listOf, pageOf, timeOfDay",
    "../../http/contract": "endpoint",
  });
};
