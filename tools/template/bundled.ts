import { existsSync } from "node:fs";
import { join } from "node:path";

/** The template's commands as one generated file, which is all that a service has of them. */
export const COMMANDS = "tools/.commands.cjs";
export const COMMANDS_SOURCE = "tools/cli.ts";

/** Node's arguments that run a command of the project in this directory. */
export const commandIn = (directory: string, ...args: string[]): string[] => [
  "--import",
  "tsx",
  existsSync(join(directory, COMMANDS_SOURCE)) ? COMMANDS_SOURCE : COMMANDS,
  ...args,
];
