import { delimiter, resolve } from "node:path";

/** Options for a child process that finds the project's tools by name. */
export const withTools = (env = {}) => ({
  encoding: "utf8" as const,
  env: {
    ...process.env,
    PATH: resolve("node_modules/.bin") + delimiter + process.env.PATH,
    ...env,
  },
});
