import { confinedIn, type Examples, literal, when } from "./model";
import { type Plan, withImports } from "./sources";

// The tests look at statuses and never at an error's body, so they hold under any error format.

const options = (token: string, json?: string): string => {
  const all = [
    when(token, token === "token" ? token : `token: ${token}`),
    when(json, json === "json" ? json : `json: ${String(json)}`),
  ].filter(Boolean);
  return when(all.length > 0, `, { ${all.join()} }`);
};

const tokenFor = (plan: Plan, { claims = {} }: Pick<Examples, "claims">): string => {
  const { sub = "ada", ...others } = claims;
  if (confinedIn(plan.model).length === 0) return "await tokenFor(service)";
  return `await tokenFor(service, ${literal(typeof sub === "string" ? sub : literal(sub))}${when(Object.keys(others).length > 0, `, ${literal(others)}`)})`;
};

const rowsBefore = ({ before }: Pick<Examples, "before">): string =>
  before
    .map(
      (text) => `\nawait sql.raw(${literal(text)}).execute(service.dependencies.database.session);`,
    )
    .join("");

/** A second caller meets the first one's row. */
const stranger = (plan: Plan, other: NonNullable<Examples["other"]>): string => {
  const post = (json: string): string =>
    `(await service.post("/${plan.path}"${options("other", json)})).status`;
  const pointing = Object.entries(other.intoTheFirst).map(
    ([name, value]) => `\nexpect(${post(`{ ...theirs, ${literal(name)}: ${value} }`)}).toBe(409);`,
  );
  return `

  // Another caller cannot reach it.${rowsBefore(other)}
  const other = ${tokenFor(plan, other)};
  expect((await service.get("/${plan.path}"${options("other")})).body.items).toEqual([]);
  expect((await service.get(path${options("other")})).status).toBe(404);
  expect((await service.patch(path${options("other", literal(plan.model.examples?.change ?? {}))})).status).toBe(404);
  expect((await service.delete(path${options("other")})).status).toBe(404);
  const theirs = ${literal(other.sent)};${pointing.join("")}
  expect(${post("theirs")}).toBe(201);`;
};

const roundTrip = (plan: Plan, examples: Examples): string => {
  const [{ path, noun }, { sent, expected, change, other }] = [plan, examples];
  const token = when(plan.auth, "token");
  return `
test("one ${noun} is created, read, listed, changed and deleted", async () => {${rowsBefore(examples)}
  const json = ${literal(sent)};
  const { status, headers, body } = await service.post("/${path}"${options(token, "json")});
  expect({ status, body }).toMatchObject({ status: 201, body: ${literal(sent) === literal(expected) ? "json" : literal(expected)} });
  const path = headers.get("location");${other ? `${stranger(plan, other)}\n` : ""}
  expect((await service.get(path${options(token)})).body).toEqual(body);
  expect((await service.get("/${path}"${options(token)})).body.items).toContainEqual(body);${when(
    change,
    `\nconst changes = ${literal(change)};\nexpect((await service.patch(path${options(token, "changes")})).body).toMatchObject(changes);`,
  )}
  expect((await service.delete(path${options(token)})).status).toBe(204);
  expect((await service.get(path${options(token)})).status).toBe(404);
});`;
};

export const testSource = (plan: Plan): string => {
  const { path, model, auth, database } = plan;
  const list = `
test("the list is empty at first", async () => {
  expect((await service.get("/${path}"${options(when(auth, "token"))})).body.items).toEqual([]);
});`;
  const code = `
let service${when(auth, ", token")};
beforeAll(async () => {
  service = await ${database ? "startService" : "startApp"}();${when(auth, `\ntoken = ${tokenFor(plan, model.examples ?? { claims: model.sampleClaims })};`)}
});
${model.examples ? roundTrip(plan, model.examples) : list}`;
  return withImports(code, {
    kysely: "sql",
    "./support/auth": "tokenFor",
    "./support/service": "startApp, startService",
  });
};
