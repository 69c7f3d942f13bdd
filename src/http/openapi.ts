import { STATUS_CODES } from "node:http";
import * as c from "../codec";
import { type Endpoint, replaceParams, successStatus } from "./endpoint";
import { Problem, PROBLEM_TYPE } from "./problem";

export interface ApiInfo {
  readonly title: string;
  readonly version: string;
}

type SchemaOf = c.Describer["schemaOf"];

const errorStatuses = (endpoint: Endpoint): number[] => [
  ...((endpoint.params ?? endpoint.query ?? endpoint.headers ?? endpoint.body) ? [400] : []),
  ...(endpoint.scope === undefined ? [] : [401, 403]),
  ...(endpoint.body ? [413, 415] : []),
  ...(endpoint.rateLimit ? [429] : []),
  ...(endpoint.errors ?? []),
  500,
  503,
];

const ERROR_HEADERS: Readonly<Record<number, Record<string, string>>> = {
  401: { "WWW-Authenticate": "Why the token was refused." },
  429: { "Retry-After": "Seconds to wait." },
  503: { "Retry-After": "Seconds to wait, when that is known." },
};

const response = (
  status: number,
  headers: Record<string, string> = {},
  content?: object,
): [number, object] => {
  const all = Object.entries({ "X-Request-Id": "Finds the request in the logs.", ...headers });
  const described = all.map(
    ([name, description]) => [name, { description, schema: { type: "string" } }] as const,
  );
  return [
    status,
    {
      description: STATUS_CODES[status] ?? "Other",
      headers: Object.fromEntries(described),
      content,
    },
  ];
};

const responses = (endpoint: Endpoint, schemaOf: SchemaOf): object => {
  const etag: Record<string, string> = endpoint.etag
    ? { ETag: "The version of the resource." }
    : {};
  const content = endpoint.response && {
    "application/json": { schema: schemaOf(endpoint.response) },
  };
  const problem = { [PROBLEM_TYPE]: { schema: schemaOf(Problem) } };
  return Object.fromEntries([
    response(successStatus(endpoint), { ...etag, ...endpoint.responseHeaders }, content),
    ...(isConditional(endpoint) ? [response(304, etag)] : []),
    ...errorStatuses(endpoint).map((status) => response(status, ERROR_HEADERS[status], problem)),
  ]);
};

const isConditional = ({ etag, method }: Endpoint): boolean => etag === true && method === "get";

const parameters = (place: string, fields: c.Fields = {}, schemaOf: SchemaOf): object[] =>
  Object.entries(fields).map(([name, field]) => {
    const schema = schemaOf(field);
    const required = place === "path" || !c.acceptsAbsence(field);
    return {
      name,
      in: place,
      required,
      description: schema.description,
      deprecated: schema.deprecated,
      // The docs page fills this in, which suits only a value that must be sent.
      example: required && c.isArray(schema.examples) ? schema.examples[0] : undefined,
      schema,
    };
  });

/** `GET /things/:id` is `getThingsById`. */
const operationId = ({ method, path }: Endpoint): string =>
  method +
  path.replaceAll(":", "by/").replace(/\W+(\w?)/g, (_, first: string) => first.toUpperCase());

const operation = (endpoint: Endpoint, schemaOf: SchemaOf): object => ({
  operationId: operationId(endpoint),
  tags: [endpoint.path.split("/")[1]],
  summary: endpoint.summary,
  description: endpoint.description,
  security: endpoint.scope === undefined ? [] : [{ bearer: [endpoint.scope] }],
  parameters: [
    ...parameters("path", endpoint.params, schemaOf),
    ...parameters("query", endpoint.query, schemaOf),
    ...parameters("header", endpoint.headers, schemaOf),
    ...parameters(
      "header",
      isConditional(endpoint) ? { "if-none-match": c.optional(c.string()) } : {},
      schemaOf,
    ),
  ],
  requestBody: endpoint.body && {
    required: !c.acceptsAbsence(endpoint.body),
    content: { "application/json": { schema: schemaOf(endpoint.body) } },
  },
  responses: responses(endpoint, schemaOf),
});

export const openApiDocument = (
  info: ApiInfo,
  routes: readonly { endpoint: Endpoint }[],
): object => {
  const { schemaOf, components } = c.describer();
  const paths: Record<string, object> = {};
  for (const { endpoint } of routes) {
    const path = replaceParams(endpoint.path, (name) => `{${name}}`);
    paths[path] = { ...paths[path], [endpoint.method]: operation(endpoint, schemaOf) };
  }
  const secured = routes.some(({ endpoint }) => endpoint.scope !== undefined);
  const securitySchemes = secured
    ? { bearer: { type: "http", scheme: "bearer", bearerFormat: "JWT" } }
    : undefined;
  return { openapi: "3.1.0", info, paths, components: { schemas: components, securitySchemes } };
};
