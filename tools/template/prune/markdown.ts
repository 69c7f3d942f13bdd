import type { Mentions } from "./mentions";

const levelOf = (block = ""): number => /^#+(?= )/.exec(block)?.[0].length ?? Infinity;

/** What is left of a block: a list, a table or a script loses single items, anything else all or nothing. */
const pruneBlock = (block: string, mentions: Mentions): string => {
  if (!mentions(block)) return block;
  const keep = (items: string[], frame: number): string => {
    const kept = items.filter((item) => !mentions(item));
    return kept.length > frame ? kept.join("\n") : "";
  };
  if (block.startsWith("|") || block.startsWith("```sh")) return keep(block.split("\n"), 2);
  return /^(-|\d+\.) /.test(block) ? keep(block.split(/\n(?=(?:-|\d+\.) )/), 0) : "";
};

/** Drops every section, paragraph, item, row and example that is about something that is gone. */
export const pruneMarkdown = (text: string, mentions: Mentions): string => {
  const blocks = text.match(/^```[^]*?^```$|^(?:.+\n?)+/gm)?.map((block) => block.trimEnd()) ?? [];
  const kept = blocks.map((block) => pruneBlock(block, mentions));
  if (kept.every((block, index) => block === blocks[index])) return text;

  const sectionEnd = (start: number): number => {
    const next = blocks.findIndex(
      (block, index) => index > start && levelOf(block) <= levelOf(blocks[start]),
    );
    return next < 0 ? blocks.length : next;
  };
  for (const [index, block] of [...blocks.entries()].reverse()) {
    // A paragraph that ends in a colon stands or falls with what it introduces.
    if (block.endsWith(":") && !(kept[index] && kept[index + 1])) kept.fill("", index, index + 2);
    if (levelOf(block) === Infinity) continue;
    const end = sectionEnd(index);
    const wasEmptied = end > index + 1 && !kept.slice(index + 1, end).some(Boolean);
    if (!kept[index] || wasEmptied) kept.fill("", index, end);
  }
  return `${kept.filter(Boolean).join("\n\n")}\n`;
};
