import { isDocument } from "../../api/committed";
import { COMMANDS } from "../bundled";
import { LOCKFILE } from "../manifest";
import { hasConflict, type Tree } from "../tree";
import { mergeCode } from "./code";
import { mergeDocument, mergeLockfile, mergeManifest, mergeYaml } from "./data";
import { mergeText, type Versions } from "./text";

/** A table's padding changes with its longest cell, and the formatter puts it back. */
const unpadded = (text: string): string =>
  text.replace(/^\|.*\|$/gm, (row) => row.replace(/ +\|/g, " |").replace(/(?<=\| )-{3,}/g, "-"));

const mergeFile = async (path: string, versions: Versions<string>): Promise<string> => {
  const [base, ours, theirs] = versions;
  if (path === "package.json") return mergeManifest(versions);
  if (isDocument(path)) return mergeDocument(versions);
  if (path === COMMANDS) return theirs;
  if (path === LOCKFILE) return mergeLockfile(versions);
  if (/\.ya?ml$/.test(path)) return mergeYaml(versions);
  if (path.endsWith(".ts")) return mergeCode(...versions) ?? mergeText(versions, false);
  return mergeText(
    path.endsWith(".md") ? [unpadded(base), unpadded(ours), unpadded(theirs)] : versions,
    true,
  );
};

/** Applies to the owner's files what differs between two pristine renderings. */
export const mergeTrees = async (
  base: Tree,
  ours: Tree,
  theirs: Tree,
): Promise<{ tree: Tree; conflicts: Map<string, string> }> => {
  const [tree, conflicts] = [new Map(ours), new Map<string, string>()];
  for (const path of new Set([...base.keys(), ...theirs.keys()])) {
    const [was, mine, next] = [
      base.get(path),
      ours.get(path)?.replaceAll("\r\n", "\n"),
      theirs.get(path),
    ];
    // What the owner has deleted stays deleted.
    if (was === next || mine === next || (mine === undefined && was !== undefined)) continue;
    if (next === undefined && (mine === was || isDocument(path))) tree.delete(path);
    else if (next === undefined)
      conflicts.set(path, "you have changed it, and it would be deleted");
    else if (mine === was) tree.set(path, next);
    else {
      const merged = await (was === undefined
        ? mergeText(["", mine ?? "", next], false)
        : mergeFile(path, [was, mine ?? "", next]));
      tree.set(path, merged);
      const hunks = (merged.match(/(?<=^<{7} yours\n)[^]*?(?=^={7})/gm) ?? []).map(
        (lines) => lines.trim().split("\n")[0],
      );
      if (hasConflict(merged))
        conflicts.set(
          path,
          was === undefined
            ? "you have a file of this name"
            : `your lines meet the template's at: ${hunks.join(" … ")}`,
        );
    }
  }
  return { tree, conflicts };
};
