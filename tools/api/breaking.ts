import { appendFileSync, existsSync, readFileSync, writeFileSync } from "node:fs";
import { ACCEPTED, commitBefore, fileAt, mainBranch } from "../template/mainBranch";
import { Refusal } from "../template/system";
import type { Tree } from "../template/tree";
import { breaksInAsyncApi, breaksInOpenApi } from "./compare/documents";
import type { Break } from "./compare/shapes";
import { Node } from "./read/Node";

const COMPARERS = { "openapi.json": breaksInOpenApi, "asyncapi.json": breaksInAsyncApi };

/** `undefined` when the commit has no document to compare with. */
const breaksSince = (base: string | undefined, documents: Tree): Break[] | undefined => {
  const nodeOf = (text = "{}"): Node => new Node(JSON.parse(text));
  if (fileAt(base, "openapi.json") === undefined) return undefined;
  const all = Object.entries(COMPARERS).flatMap(([path, compare]) =>
    compare(nodeOf(fileAt(base, path)), nodeOf(documents.get(path))),
  );
  return [...new Map(all.map((each) => [each.at + each.harm, each])).values()];
};

const linesIn = (text = ""): string[] =>
  text.split(/\r\n?|\n/).map((line) => line.trim().replace(/\s+/g, " "));
const acceptedNow = (): string => (existsSync(ACCEPTED) ? readFileSync(ACCEPTED, "utf8") : "");

/** A line names the place, or just its first words. Only a new line counts, so none covers a later break. */
const acceptance = (base: string | undefined): ((place: string) => boolean) => {
  const old = linesIn(fileAt(base, ACCEPTED));
  const places = linesIn(acceptedNow())
    .filter((line) => !old.includes(line))
    .flatMap((line) => (/^(\S+ .+?) ?: \S/.exec(line) ?? /^(\S+ .+):\S/.exec(line))?.[1] ?? []);
  return (place) => places.some((start) => `${place} `.startsWith(`${start} `));
};

/** `documents` describe the code as it is now, whether or not they have been generated since. */
export const checkApi = async (documents: () => Promise<Tree>): Promise<void> => {
  if (mainBranch() === undefined)
    return console.log(
      "There is no branch called main or master, and no origin/HEAD, to compare the API with.",
    );
  const base = commitBefore();
  const hasBase = fileAt(base, "openapi.json") !== undefined;
  const breaks = hasBase && breaksSince(base, await documents());
  if (!base || !breaks)
    return console.log("The main branch has no earlier openapi.json to compare with.");
  const isAccepted = acceptance(base);
  const open = breaks.filter(({ at }) => !isAccepted(at));
  if (open[0])
    throw new Refusal(
      [
        `These changes since ${base.slice(0, 12)} would break a client or a consumer:`,
        ...open.map(({ at, harm }) => `  ${at}: ${harm}`),
        `Add the new form beside the old, and deprecate the old. If a break is intended, add a line with its place to ${ACCEPTED}:`,
        `  ${open[0].at}: the reason`,
      ].join("\n"),
    );
  console.log(
    `The API breaks nothing since ${base.slice(0, 12)}${breaks.length > 0 ? `, but for what ${ACCEPTED} accepts` : ""}.`,
  );
};

const REMOVED = ": removed on purpose, with ";

/** Whoever removes a part by name intends its routes and events to go. */
export const acceptRemoval = (before: Tree, after: Tree, parts: readonly string[]): void => {
  const base = commitBefore();
  const earlier = new Set(breaksSince(base, before)?.map(({ at }) => at));
  const lines = (breaksSince(base, after) ?? [])
    .filter(({ at }) => !earlier.has(at))
    .map(({ at }) => `${at}${REMOVED}${parts.join(" and ")}\n`);
  if (lines.length === 0) return;
  appendFileSync(ACCEPTED, (/(^|\n)$/.test(acceptedNow()) ? "" : "\n") + lines.join(""));
  console.log(`Its clients will break. ${ACCEPTED} now says that this is intended.`);
};

/** A route that is back needs no such line, which would hide any other break of it. */
export const forgetRemoval = (after: Tree): void => {
  const base = commitBefore();
  const [old, gone] = [linesIn(fileAt(base, ACCEPTED)), breaksSince(base, after)];
  const isStale = (line: string): boolean =>
    line.includes(REMOVED) &&
    !old.includes(line.trim()) &&
    gone?.every(({ at }) => !line.startsWith(at + REMOVED)) === true;
  const lines = acceptedNow().split("\n");
  if (lines.some(isStale))
    writeFileSync(ACCEPTED, lines.filter((line) => !isStale(line)).join("\n"));
};
