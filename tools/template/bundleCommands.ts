import { relative, resolve } from "node:path";
import { build, type Plugin } from "esbuild";
import { COMMANDS, COMMANDS_SOURCE } from "./bundled";

/** The commands read the service's own code and name, as those are when they run. */
const leaveTheService: Plugin = {
  name: "leave-the-service",
  setup: (plugin) =>
    plugin.onResolve({ filter: /^(\.\.\/)+(src\/|package\.json)/ }, ({ path, resolveDir }) => ({
      path: relative(resolve("tools"), resolve(resolveDir, path)),
      external: true,
    })),
};

/** It is committed, so that every rendering of one commit has the same bytes, whichever esbuild is installed. */
export const bundledCommands = async (): Promise<Map<string, string>> => {
  const { outputFiles } = await build({
    entryPoints: [COMMANDS_SOURCE],
    bundle: true,
    write: false,
    platform: "node",
    format: "cjs",
    target: "node20",
    packages: "external",
    supported: { "dynamic-import": false },
    minifyWhitespace: true,
    lineLimit: 500,
    banner: {
      js: "// The template's commands. Do not edit: `just update-template` replaces this file.",
    },
    plugins: [leaveTheService, withoutThisFile],
  });
  return new Map([[COMMANDS, outputFiles[0]?.text ?? ""]]);
};

/** A service has nothing to bundle, so it never loads this file. */
const withoutThisFile: Plugin = {
  name: "without-this-file",
  setup: (plugin) => plugin.onResolve({ filter: /\/bundleCommands$/ }, () => ({ external: true })),
};
