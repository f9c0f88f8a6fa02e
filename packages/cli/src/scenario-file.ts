import { existsSync } from "node:fs";
import {
  problemsOf,
  type Runner,
  type Scenario,
  scenarioSchema,
  shippedScenarios,
} from "@keyfleet/lab";
import { UsageError } from "./errors.ts";
import { readUserFile } from "./user-file.ts";

/** Reads a file, or a shipped scenario by its name. Refuses what the runner cannot do. */
export async function readScenario(fileOrName: string, runner: Runner): Promise<Scenario> {
  const { value, errorFor } = await readUserFile(fileOf(fileOrName), scenarioSchema);
  const problems = problemsOf(value, runner);
  if (problems.length > 0) throw errorFor(problems);
  return value;
}

function fileOf(fileOrName: string): string {
  if (existsSync(fileOrName) || /[./\\]/.test(fileOrName)) return fileOrName;
  const shipped = shippedScenarios();
  const file = shipped.get(fileOrName);
  if (file) return file;
  const names = [...shipped.keys()].join(", ");
  throw new UsageError(`${fileOrName} is neither a file nor one of the scenarios ${names}.`);
}
