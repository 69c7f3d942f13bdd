import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";

const directory = process.argv[2];
let [passed, failed] = [0, 0];

for (const file of readdirSync(directory).filter((name) => name.endsWith(".status"))) {
  const name = file.replace(".status", "");
  const succeeded = readFileSync(join(directory, file), "utf8").trim() === "0";
  const path = join(directory, `${name}.json`);
  const report = existsSync(path) ? JSON.parse(readFileSync(path, "utf8")) : undefined;
  // A skipped test, or a file that could not run, is a failure too.
  const failures = report
    ? report.numTotalTests - report.numPassedTests + report.numRuntimeErrorTestSuites
    : 0;
  passed += report ? report.numPassedTests : Number(succeeded);
  failed += Math.max(failures, Number(!succeeded));
  if (failures > 0 || !succeeded) console.log(`Failed: ${name}`);
}

console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
