import { mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { read } from "./support";

export const blocksOf = (page: string, language: string) =>
  [...read(".", page).matchAll(new RegExp(`^\`\`\`${language}\n(.*?)^\`\`\``, "gms"))].map(
    ([, code]) => code,
  );

export const writeFilesOf = (page: string, root: string) => {
  for (const [, path, code] of read(".", page).matchAll(/^In `([^`]+)`:\n\n```ts\n(.*?)^```/gms)) {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), code);
  }
};
