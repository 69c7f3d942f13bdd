import { existsSync, mkdtempSync, renameSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

const steps: (() => unknown)[] = [];

/** Runs when the test file ends, last in first out. */
export const afterThisFile = (step: () => unknown) => void steps.push(step);

export const cleanUp = async () => {
  for (const step of steps.splice(0).reverse()) await step();
};

export const tempDir = () => {
  const directory = mkdtempSync(join(tmpdir(), "test-"));
  afterThisFile(() => rmSync(directory, { recursive: true, force: true }));
  return directory;
};

/** A directory that the first test file to need it fills, for all the others. */
export const sharedDir = (name: string, fill: (directory: string) => void) => {
  const directory = join(process.env.TEST_RUN_DIR!, name);
  if (existsSync(directory)) return directory;
  const draft = mkdtempSync(`${directory}-`);
  fill(draft);
  try {
    renameSync(draft, directory);
  } catch (error) {
    // Another worker was quicker.
    if (!existsSync(directory)) throw error;
  }
  return directory;
};
