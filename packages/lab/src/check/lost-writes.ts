/** Invariant 1: an acknowledged write is in effect or a conflict, within its durability setting. */
import { violation } from "./evidence.ts";
import { type Facts, isOlder, type StepSpan } from "./facts.ts";
import { type CallRecord, type Fields, heldIn, isKey, type KeySight } from "./history.ts";
import type { Violation } from "./violation.ts";

export interface LostWrite {
  write: CallRecord;
  problem: string;
  /** Every copy that its durability promised was destroyed. */
  allowed: boolean;
}

export function findLostWrites(facts: Facts): LostWrite[] {
  const { final } = facts.history;
  const keys = newestKeys(facts);
  const lost: LostWrite[] = [];
  for (const [subject, calls] of facts.calls) {
    const key = keys.get(subject);
    const held = isKey(subject) ? key && fieldsOf(key, facts) : final.regional[subject];
    // What is regional ends with its region, and a tag cannot be read where its key is gone.
    if (!isKey(subject) && !held) continue;
    for (const write of calls.filter(({ sets, outcome }) => sets && outcome === "ok")) {
      const problem = held ? missingPart(write, held, facts) : "the key is gone";
      if (problem) lost.push({ write, problem, allowed: mayBeLost(write, facts) });
    }
  }
  return lost;
}

export function* checkLostWrites(facts: Facts, lost: LostWrite[]): Generator<Violation> {
  for (const { write, problem } of lost.filter(({ allowed }) => !allowed).toReversed()) {
    const message = `${write.region} acknowledged ${write.operation}, and in the end ${problem}.`;
    yield violation("no-lost-write", write.subject, message, write);
  }
  const timeHasPassed = facts.steps.some(({ step }) => step.do === "advance-clock");
  for (const { keyId, status, enabled } of newestKeys(facts).values()) {
    if (status === "DELETE_COMPLETE" && !timeHasPassed) {
      yield violation("no-lost-write", keyId, "The key was destroyed before its time.");
    }
    const started = facts.writesTo(keyId, "enabled").some((w) => w.operation === "StartKeyUsage");
    if (enabled && !started && facts.hasOvertakenStop(keyId)) {
      yield violation("no-lost-write", keyId, "A stop was overtaken, and the key is enabled.");
    }
  }
}

function newestKeys({ history }: Facts): Map<string, KeySight> {
  const newest = new Map<string, KeySight>();
  for (const key of Object.values(history.final.keys).flat()) {
    const known = newest.get(key.keyId);
    if (!known || isOlder(known.version, key.version)) newest.set(key.keyId, key);
  }
  return newest;
}

function fieldsOf({ enabled, status, primary, replicas }: KeySight, { history }: Facts): Fields {
  const holders = [primary, ...replicas];
  const places = history.regions.map((region) => [heldIn(region), holders.includes(region)]);
  return { enabled, deleted: status !== "CREATE_COMPLETE", ...Object.fromEntries(places) };
}

function missingPart(write: CallRecord, held: Fields, facts: Facts): string | undefined {
  for (const [field, wanted] of Object.entries(write.sets ?? {})) {
    const value = held[field];
    if (value === undefined || value === wanted) continue;
    if (facts.isReplaced(write, field, value, Infinity) || facts.isConflict(write)) continue;
    return `${field} is ${JSON.stringify(value)}, with no later write and no conflict`;
  }
  return undefined;
}

/** A write is in its database; and in the log and other regions, by its durability or in time. */
function mayBeLost(write: CallRecord, facts: Facts): boolean {
  const { settings, regions } = facts.history;
  const since = (step: StepSpan) => step.endMs >= write.startMs;
  const loss = facts.lossesOf(write.region).find(since);
  if (!loss) return false;

  const hadSpread = facts.agreedAfter(write.endMs) < loss.startMs;
  const logWasHarmed = facts.stepsOn(write.region).some((played) => {
    const { step } = played;
    const loses = step.do === "flaky-log" && step.lose > 0;
    return since(played) && (loses || step.do === "expire-log" || step.do === "lose-region");
  });
  if ((hadSpread || settings.durability !== "local") && !logWasHarmed) return false;
  if (!isKey(write.subject ?? "")) return true;

  const wasHarmed = (region: string) =>
    facts.lossesOf(region).some((other) => since(other) || other.step.do === "lose-region");
  const others = regions.filter((region) => region !== write.region);
  if (hadSpread && !others.every(wasHarmed)) return false;
  const replicas = others.filter((region) => write.saw?.[heldIn(region)]);
  return settings.durability !== "replica" || replicas.length === 0 || others.some(wasHarmed);
}
