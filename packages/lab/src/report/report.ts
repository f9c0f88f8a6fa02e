/** What `simulate` and `chaos` found in all their runs: the value that `--json` prints. */
import type { Violation } from "../check/violation.ts";
import type { ExpectationResult, RunResult } from "../run/result.ts";

const MOST_KEPT_FAILURES = 200;

type FromRun<Finding> = Finding & { seed: number; replay: string };

export interface Report {
  runner: RunResult["runner"];
  passed: boolean;
  /** The first seed; the others follow it. */
  seed: number;
  runs: number;
  mirroredRuns: number;
  failedSeeds: number[];
  /** The first 200 of each. */
  violations: FromRun<Violation>[];
  unmetExpectations: FromRun<ExpectationResult>[];
  /** Sums over all runs. */
  operations: number;
  faults: number;
  acknowledgedWrites: number;
  lostWrites: number;
  conflicts: number;
  rarePaths: Record<string, number>;
  /** The longest of any run. Null if one never recovered. */
  recoveryMs: number | null;
  wallSeconds: number;
  /** Only from `simulate`. */
  simulatedSeconds?: number;
  traceHash?: string;
  /** The first violation's scenario, cut down, as the text of a file. */
  shrunk?: { seed: number; steps: number; scenario: string };
  /** In full: the first run that failed, or else the first. */
  run?: RunResult;
}

export function emptyReport(runner: Report["runner"], seed: number): Report {
  return {
    ...{ runner, passed: true, seed, runs: 0, mirroredRuns: 0, failedSeeds: [], violations: [] },
    ...{ unmetExpectations: [], operations: 0, faults: 0, acknowledgedWrites: 0, lostWrites: 0 },
    ...{ conflicts: 0, rarePaths: {}, recoveryMs: 0, wallSeconds: 0 },
  };
}

export function addRun(report: Report, run: RunResult, replay: string): void {
  const { seed } = run;
  report.runs += 1;
  if (run.mirror) report.mirroredRuns += 1;
  if (!report.run || (report.passed && !run.passed)) report.run = run;
  report.passed &&= run.passed;
  if (!run.passed) report.failedSeeds.push(seed);
  const keep = <Finding>(kept: FromRun<Finding>[], found: Finding[]) => {
    const room = Math.max(MOST_KEPT_FAILURES - kept.length, 0);
    kept.push(...found.slice(0, room).map((finding) => ({ ...finding, seed, replay })));
  };
  keep(report.violations, run.violations);
  keep(
    report.unmetExpectations,
    run.expectations.filter(({ met }) => !met),
  );
  const sums = ["operations", "faults", "acknowledgedWrites", "lostWrites", "conflicts"] as const;
  for (const name of sums) report[name] += run[name];
  for (const [path, count] of Object.entries(run.rarePaths)) {
    report.rarePaths[path] = (report.rarePaths[path] ?? 0) + count;
  }
  const never = report.recoveryMs === null || run.recoveryMs === null;
  report.recoveryMs = never ? null : Math.max(report.recoveryMs ?? 0, run.recoveryMs ?? 0);
}
