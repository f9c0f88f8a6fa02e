/** Judges mutants against a run of the unchanged code. */
import { QUICK_BOUNDS } from "../../packages/lab/src/exhaustive/bounds.ts";
import type { Check } from "./judge.ts";
import type { Mutant } from "./mutants.ts";
import { withTrial } from "./trial.ts";

export interface Reference {
  check: Check;
  fingerprint: string;
  tookMs: number;
  /** How many mutants this check has caught so far. */
  catches: number;
}

export interface Verdict extends Mutant {
  outcome: "caught" | "survived" | "no change seen";
  /** The check that caught it, or the first that ran differently. */
  by?: string;
  /** The invariant that broke, or "crash" or "hang". */
  how?: string;
  detail?: string;
}

const BASELINE_LIMIT_MS = 600_000;
/** Wide, so that a busy machine does not pass for a hang. */
const timeLimitMs = ({ tookMs }: Reference) => 30_000 + 10 * tookMs;

function nameOf(check: Check): string {
  return "seed" in check ? `seed ${check.seed}` : `exhaustive, length ${check.bound.length}`;
}

/** Does `work` on each item, with up to `jobs` under way. */
export async function inParallel<Item>(
  items: Item[],
  jobs: number,
  work: (item: Item) => Promise<void>,
) {
  const queue = items.values();
  const lanes = Array.from({ length: jobs }, async () => {
    for (const item of queue) await work(item);
  });
  await Promise.all(lanes);
}

/** Throws unless the unchanged code passes every check. */
export async function runBaseline(seeds: number, jobs: number): Promise<Reference[]> {
  const checks: Check[] = [
    ...QUICK_BOUNDS.map((bound) => ({ bound })),
    ...Array.from({ length: seeds }, (_, index) => ({ seed: index + 1 })),
  ];
  const references: Reference[] = [];
  const queue = checks.entries();
  const lane = () =>
    withTrial([], async (run) => {
      for (const [index, check] of queue) {
        const startedAt = performance.now();
        const result = await run(check, BASELINE_LIMIT_MS);
        const problem = "failure" in result ? result.detail : result.violation;
        if (problem) {
          // Empties the queue, so that the other lanes stop too.
          Array.from(queue);
          throw new Error(`The unchanged code fails ${nameOf(check)}: ${problem}`);
        }
        const tookMs = performance.now() - startedAt;
        references[index] = { check, fingerprint: result.fingerprint, tookMs, catches: 0 };
      }
    });
  await Promise.all(Array.from({ length: jobs }, lane));
  return references;
}

export function judge(mutant: Mutant, references: Reference[]): Promise<Verdict> {
  const bounds = references.filter(({ check }) => "bound" in check);
  const seeds = references.filter(({ check }) => "seed" in check);
  // A seed that has caught one mutant is likely to catch the next.
  seeds.sort((a, b) => b.catches - a.catches);
  const checks = mutant.file.startsWith("packages/domain/") ? [...bounds, ...seeds] : seeds;
  return withTrial([mutant], async (run): Promise<Verdict> => {
    let changedIn: string | undefined;
    for (const reference of checks) {
      const by = nameOf(reference.check);
      const result = await run(reference.check, timeLimitMs(reference));
      const how = result.failure ?? result.violation;
      if (how) {
        reference.catches += 1;
        return { ...mutant, outcome: "caught", by, how, detail: result.detail };
      }
      if (result.fingerprint !== reference.fingerprint) changedIn ??= by;
    }
    return { ...mutant, outcome: changedIn ? "survived" : "no change seen", by: changedIn };
  });
}
