import { formatDuration } from "@keyfleet/domain/duration";
import type { Expectations } from "../scenario/scenario.ts";
import type { ExpectationResult, RunResult } from "./result.ts";

type Measured = Pick<
  RunResult,
  "recoveryMs" | "lostWrites" | "conflicts" | "samples" | "availability" | "timeline"
>;

export const percent = (share: number) => `${Math.floor(share * 10_000) / 100}%`;

/** What could not be measured is not met. */
export function judge(expect: Expectations, run: Measured): ExpectationResult[] {
  const results: ExpectationResult[] = [];
  const bound =
    (sign: 1 | -1, show: (value: number) => string) =>
    (words: string, limit: number | undefined, value: number | null | undefined) => {
      if (limit === undefined) return;
      const known = typeof value === "number";
      const measured = known ? show(value) : "not measured";
      const met = known && sign * value <= sign * limit;
      const expected = words.replace("#", show(limit)).replace("(s)", limit === 1 ? "" : "s");
      results.push({ expected, measured, met });
    };
  const lags = run.samples.flatMap(({ regions }) => {
    return Object.values(regions).flatMap(({ lagMs }) => lagMs ?? []);
  });
  const worstLagMs = lags.length > 0 ? lags.reduce((a, b) => Math.max(a, b)) : null;
  const promotions = run.timeline.filter(({ step }) => step.do === "promote");
  const fewestPromoted =
    promotions.length > 0 ? Math.min(...promotions.map(({ promoted = 0 }) => promoted)) : null;
  bound(1, formatDuration)("recovers within #", expect.recoversWithin, run.recoveryMs);
  bound(1, formatDuration)("lags at most #", expect.lagAtMost, worstLagMs);
  bound(1, String)("loses at most # write(s)", expect.lostWritesAtMost, run.lostWrites);
  bound(-1, String)("has at least # conflict(s)", expect.conflictsAtLeast, run.conflicts);
  bound(1, String)("has at most # conflict(s)", expect.conflictsAtMost, run.conflicts);
  bound(-1, String)("promotes at least # key(s) each time", expect.promotedAtLeast, fewestPromoted);
  for (const [region, least] of Object.entries(expect.availabilityAtLeast ?? {})) {
    bound(-1, percent)(`${region} answers at least # of uses`, least, run.availability[region]);
  }
  return results;
}
