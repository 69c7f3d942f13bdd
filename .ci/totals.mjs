import { existsSync, readdirSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";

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
  for (const { name: path, assertionResults } of report?.testResults ?? [])
    for (const { status, fullName, failureMessages } of assertionResults)
      if (status !== "passed")
        console.log(`  ${basename(path)}: ${fullName}\n    ${failureMessages[0]?.slice(0, 600)}`);
}

console.log(`${passed} passed, ${failed} failed`);
process.exitCode = failed > 0 ? 1 : 0;
