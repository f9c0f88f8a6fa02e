/** A report's figures in words, for the terminal and the page alike. */
import { formatDuration } from "@keyfleet/domain/duration";
import type { Report } from "./report.ts";

const number = (value: number) => Math.round(value).toLocaleString("en-US");

export function titleOf({ runs, mirroredRuns, seed, run }: Report): string {
  const share = runs > 1 ? `${number(mirroredRuns)} ` : "";
  const mirroring = mirroredRuns > 0 ? `, ${share}with mirroring` : "";
  if (runs > 1) return `${number(runs)} runs, seeds ${seed} to ${seed + runs - 1}${mirroring}`;
  const name = run?.scenario === `seed ${seed}` ? "" : `${run?.scenario}, `;
  return `${name}seed ${seed}${mirroring}`;
}

export function figuresOf(report: Report): [name: string, value: string, note: string][] {
  const { recoveryMs, lostWrites, runs, simulatedSeconds, wallSeconds } = report;
  const isAllowed = !report.violations.some(({ invariant }) => invariant === "no-lost-write");
  const lostNote = lostWrites > 0 && isAllowed ? ", as their durability allows" : "";
  const speed = simulatedSeconds && `, ${number(simulatedSeconds / wallSeconds)} times real speed`;
  return [
    [
      "Recovery",
      recoveryMs === null ? "never" : formatDuration(recoveryMs),
      `${runs > 1 ? "at most, " : ""}from the end of the last step`,
    ],
    ["Lost writes", number(lostWrites), `of ${number(report.acknowledgedWrites)}${lostNote}`],
    ["Conflicts", number(report.conflicts), "writes overtaken and recorded"],
    [
      "Calls",
      number(report.operations),
      `under ${number(report.faults)} fault${report.faults === 1 ? "" : "s"}`,
    ],
    [
      "Time",
      formatDuration(1000 * (simulatedSeconds ?? wallSeconds)),
      speed
        ? `simulated in ${formatDuration(1000 * wallSeconds)}${speed}`
        : "with start and cleanup",
    ],
  ];
}

/** Such as "forced promotion 12". */
export function rarePathsOf({ rarePaths }: Report): string[] {
  return Object.entries(rarePaths).map(([name, count]) => {
    return `${name.replace(/[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`)} ${number(count)}`;
  });
}
