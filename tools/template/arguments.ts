import { parseArgs, type ParseArgsOptionsConfig } from "node:util";
import { Help, Refusal } from "./system";

type Parsed<Options extends ParseArgsOptionsConfig> = ReturnType<
  typeof parseArgs<{ options: Options; allowPositionals: true }>
>;

/** Refuses an unknown option with the usage, which answers `--help` too. */
export const readArguments = <const Options extends ParseArgsOptionsConfig>(
  args: string[],
  usage: string,
  options: Options,
): Parsed<Options> => {
  const { tokens } = parseArgs({ args, options, strict: false, tokens: true });
  for (const token of tokens) {
    if (token.kind !== "option" || Object.hasOwn(options, token.name)) continue;
    if (["h", "help"].includes(token.name)) throw new Help(usage);
    throw new Refusal(`There is no option ${token.rawName}. ${usage}`);
  }
  return parseArgs({ args, options, allowPositionals: true });
};

/** The names that `--only` was given, in one list or in several. */
export const operationsIn = (lists: readonly string[] | undefined): string[] | undefined =>
  lists?.flatMap((list) => list.split(",").map((name) => name.trim())).filter(Boolean);
