// All that a contract needs from `http`. It runs in a browser too.
export { bearer } from "./declare/authorize";
export * from "./declare/endpoint";
export * from "./declare/etag";
export { type ErrorFormat, errorFormat, Problem, problemFormat } from "./declare/problem";
export * from "./declare/seams";
