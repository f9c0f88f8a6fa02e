/** `no-lost-write`: an acknowledged write is in effect or a conflict, within its durability. */
import { violation } from "./evidence.ts";
import type { Excuses } from "./excuses.ts";
import type { Facts, Value } from "./facts.ts";
import { type CallRecord, type Fields, heldIn, isKey, type KeySeen } from "./history.ts";
import type { Violation } from "./violation.ts";

export interface LostWrite {
  write: CallRecord;
  problem: string;
  /** Every copy that its durability promised was destroyed. */
  allowed: boolean;
}

export function findLostWrites(facts: Facts, excuses: Excuses): LostWrite[] {
  const { final } = facts.history;
  const lost: LostWrite[] = [];
  for (const [subject, calls] of facts.calls) {
    const key = facts.finalKeys.get(subject);
    const held = isKey(subject) ? key && fieldsOf(key, facts) : final.regional[subject];
    // Regional records die with their region, and a tag cannot be read once its key is gone.
    if (!isKey(subject) && !held) continue;
    for (const write of calls.filter(({ sets, outcome }) => sets && outcome === "ok")) {
      const problem = held ? missingPart(write, held, excuses) : "the key is gone";
      if (problem) lost.push({ write, problem, allowed: excuses.mayBeLost(write) });
    }
  }
  return lost;
}

export function* checkLostWrites(facts: Facts, excuses: Excuses, lost: LostWrite[]) {
  for (const { write, problem } of lost.filter(({ allowed }) => !allowed).toReversed()) {
    const message = `${write.region} acknowledged ${write.operation}, and in the end ${problem}.`;
    yield violation("no-lost-write", write.subject, message, write);
  }
  yield* checkConflicts(facts, excuses);
}

function* checkConflicts(facts: Facts, excuses: Excuses): Generator<Violation> {
  for (const { keyId, operation, acknowledgedBy } of facts.history.final.conflicts) {
    if (!facts.calls.has(keyId) || excuses.forksOf(keyId).length > 0) continue;
    const what = `${operation} of ${acknowledgedBy} became a conflict`;
    yield violation("no-lost-write", keyId, `${what}, and no failover of the key accounts for it.`);
  }
}

/** Whether the field may rightly have this value by then, in spite of the write. */
export function isSuperseded(
  excuses: Excuses,
  write: CallRecord,
  [field, value]: [string, Value],
  untilMs: number,
): boolean {
  if (excuses.facts.isReplaced(write, field, value, untilMs)) return true;
  if (field !== "enabled") return excuses.isOvertaken(write);
  // An overtaken stop still takes effect, on both sides.
  const hasRival = excuses.hasRival(write, field, value, untilMs);
  return hasRival || (value === false && excuses.isOvertaken(write));
}

function fieldsOf({ enabled, status, primary, replicas }: KeySeen, { history }: Facts): Fields {
  const holders = [primary, ...replicas];
  const places = history.regions.map((region) => [heldIn(region), holders.includes(region)]);
  return { enabled, deleted: status !== "CREATE_COMPLETE", ...Object.fromEntries(places) };
}

function missingPart(write: CallRecord, held: Fields, excuses: Excuses) {
  for (const [field, wanted] of Object.entries(write.sets ?? {})) {
    const value = held[field];
    if (value === undefined || value === wanted) continue;
    if (isSuperseded(excuses, write, [field, value], Infinity)) continue;
    return `${field} is ${JSON.stringify(value)}, with no later write or failover to account for it`;
  }
  return undefined;
}
