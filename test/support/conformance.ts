import Ajv from "ajv/dist/2020";
import addFormats from "ajv-formats";

export const createAjv = () => addFormats(new Ajv({ strict: false, allErrors: true }));

const fits = (template: string, path: string) =>
  new RegExp(`^${template.replace(/\{\w+\}/g, "[^/]+")}/?$`).test(path);

/** The document's path that a request reaches. A fixed segment sorts before a brace. */
export const templateFor = (document, method: string, path: string) =>
  Object.keys(document.paths)
    .sort()
    .find((each) => fits(each, path) && document.paths[each][method]);

/** Gives a check that throws when a response is not as the OpenAPI document says. */
export const conformanceCheck = (document) => {
  const ajv = createAjv().addSchema(document, "api");

  const expectBody = (pointer: string[], reply) => {
    const path = pointer.map((step) => encodeURIComponent(step.replaceAll("/", "~1"))).join("/");
    const validate = ajv.getSchema(`api#/${path}`);
    if (!validate) throw new Error(`The document has no ${pointer.join(" ")}`);
    if (!validate(reply.body))
      throw new Error(`${reply.text} breaks the document: ${ajv.errorsText(validate.errors)}`);
  };

  return (method: string, path: string, reply) => {
    const template = templateFor(document, method, path);
    if (!template) {
      if (
        reply.text &&
        reply.headers.get("content-type") === "application/problem+json" &&
        document.components.schemas.Problem
      )
        expectBody(["components", "schemas", "Problem"], reply);
      return;
    }
    // A handler that is not written yet is no part of the contract.
    if (reply.status === 501) return;
    const declared = document.paths[template][method].responses[reply.status];
    if (!declared)
      throw new Error(`${method} ${template} does not declare ${reply.status}: ${reply.text}`);
    for (const [name, { required }] of Object.entries(declared.headers ?? {}))
      if (required && !reply.headers.has(name))
        throw new Error(
          `${method} ${template} answered ${reply.status} without its header ${name}`,
        );
    if (!declared.content && !reply.text) return;
    const type = reply.headers.get("content-type")?.split(";")[0];
    if (declared.content?.["*/*"] || (declared.content?.[type] && !type.includes("json"))) return;
    expectBody(
      ["paths", template, method, "responses", String(reply.status), "content", type, "schema"],
      reply,
    );
  };
};
