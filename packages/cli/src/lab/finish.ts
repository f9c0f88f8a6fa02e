/** How `simulate` and `chaos` end: the report's files, a summary, and the exit status. */
import { randomInt } from "node:crypto";
import { accessSync, constants, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { messageOf } from "@keyfleet/domain";
import {
  figuresOf,
  htmlReport,
  junitReport,
  percent,
  type Report,
  rarePathsOf,
  titleOf,
} from "@keyfleet/lab";
import { CommandError } from "@keyfleet/runtime/errors";
import { commandName, count, paint, printResult, safe, shellWord } from "../terminal.ts";

const MOST_SHOWN = 5;

export interface LabFlags {
  seed?: number;
  mirror?: boolean;
  report?: string;
  json?: boolean;
}

/** Checks before the run that the report can be written, and returns the seed. */
export function prepareRun({ seed, report: folder }: LabFlags): number {
  try {
    if (folder !== undefined) mkdirSync(folder, { recursive: true });
    if (folder !== undefined) accessSync(folder, constants.W_OK);
  } catch (error) {
    throw new CommandError(`${folder} cannot take the report: ${messageOf(error)}`);
  }
  return seed ?? randomInt(1e9);
}

export function mirrorFlag({ mirror }: LabFlags): string | undefined {
  return mirror === undefined ? undefined : mirror ? "--mirror" : "--no-mirror";
}

export function commandLine(...words: (string | number | undefined)[]): string {
  const given = words.filter((word) => word !== undefined);
  return [commandName(), ...given.map((word) => shellWord(String(word)))].join(" ");
}

export function finishRun(
  report: Report,
  flags: LabFlags,
  more: Record<string, string> = {},
): void {
  if (flags.report !== undefined) {
    const files = {
      "report.html": htmlReport(report),
      "report.json": `${JSON.stringify(report, null, 2)}\n`,
      "junit.xml": junitReport(report),
      "shrunk.yaml": report.shrunk?.scenario,
      ...more,
    };
    for (const [name, text] of Object.entries(files)) {
      if (text === undefined) rmSync(join(flags.report, name), { force: true });
      else writeFileSync(join(flags.report, name), text);
    }
  }
  printResult(flags, report, () => [
    ...failureLines(report, flags.report).map(safe),
    ...summaryLines(report, flags.report),
  ]);
  if (!report.passed) process.exitCode = 1;
}

function failureLines(report: Report, folder: string | undefined): string[] {
  const { violations, unmetExpectations, shrunk } = report;
  const lines = violations.slice(0, MOST_SHOWN).flatMap((found) => {
    const { invariant, key, message, evidence, replay } = found;
    const details = [message, ...evidence, `Replay: ${replay}`].map((line) => `  ${line}`);
    return [`Violation of ${invariant}${key ? ` on ${key}` : ""}`, ...details, ""];
  });
  for (const { expected, measured, replay } of unmetExpectations.slice(0, MOST_SHOWN)) {
    lines.push(`Not met: ${expected} (measured: ${measured})`, `  Replay: ${replay}`, "");
  }
  if (!shrunk) return lines;
  const file = join(folder ?? "", "shrunk.yaml");
  return [
    ...lines,
    `Seed ${shrunk.seed} still fails with ${count(shrunk.steps, "step")}:`,
    ...shrunk.scenario.split("\n").map((line) => line && `  ${line}`),
    `${folder ? "Replay" : `Save it as ${file}, then`}: ${commandLine("simulate", file, "--seed", shrunk.seed)}`,
    "",
  ];
}

function summaryLines(report: Report, folder: string | undefined): string[] {
  const { passed, runs, failedSeeds, traceHash } = report;
  const only = runs === 1 ? report.run : undefined;
  const shares = Object.entries(only?.availability ?? {}).map(([region, share]) => {
    return `${region} ${share === null ? "unused" : percent(share)}`;
  });
  const rows = [
    ...figuresOf(report).map(([name, value, note]) => [name, `${value} (${note})`]),
    ["Answered", shares.join(", ")],
    ...(only?.expectations ?? []).map(({ expected, measured, met }) => {
      return [met ? "Met" : "Not met", `${expected} (measured: ${measured})`];
    }),
    ["Rare paths", rarePathsOf(report).join(", ")],
    [
      "Failed",
      runs > 1 && !passed
        ? `${count(failedSeeds.length, "seed")}, first ${failedSeeds.slice(0, 10).join(" ")}`
        : "",
    ],
    ["Trace hash", traceHash],
    ["Report", folder && join(folder, "report.html")],
  ];
  return [
    `${passed ? paint("green", "Passed") : paint("red", "Failed")}: ${safe(titleOf(report))}`,
    ...rows.flatMap(([name = "", value]) => {
      return value ? `  ${paint("dim", name.padEnd(13))}${safe(value)}` : [];
    }),
  ];
}
