import { existsSync, readFileSync } from "node:fs";
import {
  problemsOf,
  RUNNERS,
  type Runner,
  type Scenario,
  scenarioSchema,
  shippedScenarios,
} from "@keyfleet/lab/scenario";
import { UsageError } from "@keyfleet/runtime/errors";
import { parseUserText, readUserFile, type UserFile } from "@keyfleet/runtime/user-file";
import type { ScenarioSource } from "./sources.ts";

/** Refuses steps that the runner does not support. */
export async function readScenario(source: ScenarioSource, runner: Runner): Promise<Scenario> {
  if (typeof source !== "string") return parseScenario(JSON.stringify(source, null, 1), runner);
  return checked(await readUserFile(fileOf(source), scenarioSchema), runner);
}

export function parseScenario(text: string, runner: Runner): Scenario {
  return checked(parseUserText("the scenario", text, scenarioSchema), runner);
}

function checked({ value, errorFor }: UserFile<Scenario>, runner: Runner): Scenario {
  const problems = problemsOf(value, runner);
  if (problems.length > 0) throw errorFor(problems);
  return value;
}

export function describeShipped() {
  return Promise.all(
    [...shippedScenarios()].map(async ([name, file]) => {
      const { value } = await readUserFile(file, scenarioSchema);
      const runners = RUNNERS.filter((runner) => problemsOf(value, runner).length === 0);
      return { name, description: value.description, regions: value.regions, runners };
    }),
  );
}

export function shippedText(name: string): string {
  return readFileSync(shippedFile(name, "is not"), "utf8");
}

function fileOf(fileOrName: string): string {
  if (/[./\\]/.test(fileOrName)) return fileOrName;
  // A folder does not count: a report's folder is often named after its scenario.
  const isFile = existsSync(fileOrName) && !existsSync(`${fileOrName}/`);
  return isFile ? fileOrName : shippedFile(fileOrName, "is neither a file nor");
}

function shippedFile(name: string, denial: string): string {
  const shipped = shippedScenarios();
  const file = shipped.get(name);
  if (file) return file;
  throw new UsageError(`${name} ${denial} one of the scenarios ${[...shipped.keys()].join(", ")}.`);
}
