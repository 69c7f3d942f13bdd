import { parseJson } from "../tree";

/** Drops the components that are gone, whether their line is on or commented out. */
export const pruneOverlay = (text: string, exists: (path: string) => boolean): string =>
  text
    .replace(/^ +(?:# )?- \.\.\/\.\.\/(deploy\/\w+)\n/gm, (line, folder: string) =>
      exists(`${folder}/kustomization.yaml`) ? line : "",
    )
    .replace(/\ncomponents:\n$/, "");

interface Dashboard {
  readonly panels: readonly { readonly targets: readonly { readonly expr: string }[] }[];
}

/** A part's metrics start with its name. */
export const pruneDashboard = (text: string, parts: readonly string[]): string => {
  const dashboard = parseJson<Dashboard>(text);
  const panels = dashboard.panels.filter(({ targets }) =>
    targets.every(({ expr }) => !parts.some((part) => new RegExp(`\\b${part}_`).test(expr))),
  );
  return panels.length === dashboard.panels.length
    ? text
    : JSON.stringify({ ...dashboard, panels });
};
