import { conformanceCheck, templateFor } from "./conformance";

interface Options extends RequestInit {
  json?: unknown;
  token?: string;
  headers?: Record<string, string>;
}

/** The word that goes before a token, which is "Bearer" unless the endpoint declares another. */
const prefixFor = (document, method: string, path: string) => {
  const template = templateFor(document, method, path.split("?")[0]);
  const [name] = Object.keys(document.paths[template]?.[method].security[0] ?? {});
  return (
    /^(\S+) <token>$/.exec(document.components.securitySchemes?.[name]?.description)?.[1] ??
    "Bearer"
  );
};

/** Calls a running service, and checks every response against that service's OpenAPI document. */
export const requester = async (url: string) => {
  const document = await (await fetch(`${url}/openapi.json`)).json();
  const check = conformanceCheck(document);

  const send =
    (method: string) =>
    async (path: string, { json, token, headers, ...init }: Options = {}) => {
      const response = await fetch(url + path, {
        method: method.toUpperCase(),
        body: JSON.stringify(json),
        headers: {
          ...(json !== undefined && { "content-type": "application/json" }),
          ...(token && { authorization: `${prefixFor(document, method, path)} ${token}` }),
          ...headers,
        },
        ...init,
      });
      const text = await response.text();
      const isJson = text && response.headers.get("content-type")?.includes("json");
      const reply = {
        status: response.status,
        headers: response.headers,
        text,
        body: isJson ? JSON.parse(text) : undefined,
      };
      check(method, path.split("?")[0], reply);
      return reply;
    };

  return {
    url,
    send,
    get: send("get"),
    post: send("post"),
    put: send("put"),
    patch: send("patch"),
    delete: send("delete"),
  };
};
