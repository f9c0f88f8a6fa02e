/** A history, indexed for the questions that the invariants ask. It shares no rule with the product. */
import type { PlayedStep } from "../run/result.ts";
import { regionsOf, type Step } from "../scenario/steps.ts";
import { type CallRecord, type History, isKey, type Span, type ViewRecord } from "./history.ts";

/** How long a request that got no answer may still be on its way, once nothing holds it up. */
const LINGER_MS = 5_000;
const DATA_LOSSES: Step["do"][] = ["restore", "lose-database", "lose-region"];
const STOPPING_EVENTS = ["KeyUsageStopped", "KeyDeletionScheduled", "KeyDestroyed"];

export type StepSpan = Span & Pick<PlayedStep, "step" | "label">;
export type Value = string | boolean;

export class Facts {
  readonly history: History;
  readonly steps: StepSpan[];
  /** By subject, and by key id, each in order of start. */
  readonly calls: Map<string, CallRecord[]>;
  readonly views: Map<string, ViewRecord[]>;
  readonly #writes = new Map<string, CallRecord[]>();
  readonly #latestEffects = new Map<CallRecord, number>();
  readonly #upheavals: Span[];

  constructor(history: History) {
    this.history = history;
    this.steps = history.steps.map((played) => ({ ...played, endMs: played.endMs ?? Infinity }));
    this.calls = groupInOrder(history.calls, (call) => call.subject);
    this.views = groupInOrder(history.views, (view) => view.keyId);
    this.#upheavals = this.steps
      .filter(({ step }) => DATA_LOSSES.includes(step.do) || (step.do === "promote" && step.force))
      .map(({ step, startMs, endMs }) => {
        return { startMs, endMs: this.#quietAfter(endMs, regionsOf(step).at(-1)) };
      });
  }

  /** Those that took effect, or may have. */
  writesTo(subject: string, field: string): CallRecord[] {
    const id = `${subject} ${field}`;
    const found =
      this.#writes.get(id) ??
      (this.calls.get(subject) ?? []).filter(({ sets, outcome }) => {
        return sets?.[field] !== undefined && (outcome === "ok" || outcome === "unknown");
      });
    this.#writes.set(id, found);
    return found;
  }

  latestEffect(call: CallRecord): number {
    // An earlier attempt that arrives late is known for one, unless the region has forgotten.
    const mayRepeat = call.attempts > 1 && this.lossesOf(call.region).length > 0;
    if (call.outcome === "ok" && !mayRepeat) return call.endMs;
    const latest = this.#latestEffects.get(call) ?? this.#quietAfter(call.endMs, call.region);
    this.#latestEffects.set(call, latest);
    return latest;
  }

  /** The steps in which the region's database lost what it had. */
  lossesOf(region: string): StepSpan[] {
    return this.stepsOn(region).filter(({ step }) => DATA_LOSSES.includes(step.do));
  }

  lostDataBetween(region: string, fromMs: number, untilMs: number): boolean {
    return this.lossesOf(region).some((loss) => overlaps(loss, fromMs, untilMs));
  }

  stepsOn(region: string): StepSpan[] {
    return this.steps.filter(({ step }) => "region" in step && step.region === region);
  }

  /** Every write that took effect before the time that this gives had reached every region. */
  agreedBefore(atMs: number): number {
    return this.history.agreements.findLast(({ endMs }) => endMs < atMs)?.startMs ?? -Infinity;
  }

  agreedAfter(atMs: number): number {
    return this.history.agreements.find(({ startMs }) => startMs > atMs)?.endMs ?? Infinity;
  }

  /** Whether a field that `shown` showed otherwise may have had this value by `untilMs`. */
  mayHaveBecome(shown: CallRecord, field: string, value: Value, untilMs: number): boolean {
    const agreedAt = this.agreedBefore(shown.startMs);
    if (this.#upheavals.some((upheaval) => overlaps(upheaval, agreedAt, untilMs))) return true;
    return this.writesTo(shown.subject ?? "", field).some((write) => {
      // A region has applied its own earlier writes; another's may still be on their way.
      const seenUpTo = write.region === shown.region ? shown.startMs : agreedAt;
      const inTime = write.startMs <= untilMs && this.latestEffect(write) >= seenUpTo;
      return inTime && write.sets?.[field] === value;
    });
  }

  /** Whether a write that is not plainly older than `write` gave the field this value. */
  isReplaced(write: CallRecord, field: string, value: Value, untilMs: number): boolean {
    const subject = write.subject ?? "";
    if (field === "enabled" && value === false && this.hasOvertakenStop(subject)) return true;
    if (!isKey(subject) && value === "" && this.#mayHaveDestroyedKeys(untilMs)) return true;
    return this.writesTo(subject, field).some((other) => {
      const inTime = other.startMs <= untilMs && this.latestEffect(other) >= write.startMs;
      return inTime && other.sets?.[field] === value;
    });
  }

  /** A later write of the same kind stands for the earlier ones that were overtaken with it. */
  isConflict(write: CallRecord): boolean {
    const { startedAt, final } = this.history;
    const skewMs = this.steps.reduce(
      (sum, { step }) => sum + (step.do === "skew" ? step.by : 0),
      0,
    );
    return final.conflicts.some(({ keyId, operation, acknowledgedAt }) => {
      const atMs = Date.parse(acknowledgedAt) - startedAt;
      const isOfKind = keyId === write.subject && operation.startsWith(write.operation);
      return isOfKind && atMs + skewMs >= write.startMs;
    });
  }

  hasOvertakenStop(keyId: string): boolean {
    return this.history.final.conflicts.some((conflict) => {
      return conflict.keyId === keyId && STOPPING_EVENTS.includes(conflict.event);
    });
  }

  /** A destroyed key's aliases and tags are emptied. */
  #mayHaveDestroyedKeys(byMs: number): boolean {
    return this.steps.some(({ step, startMs }) => step.do === "advance-clock" && startMs <= byMs);
  }

  /** When whatever was on its way in the region at that time has arrived, if it ever will. */
  #quietAfter(atMs: number, region: string | undefined): number {
    const holdsUp = ({ step }: StepSpan) =>
      ["pause", "database-outage", "rebuild"].includes(step.do) && regionsOf(step)[0] === region;
    let quietAt = atMs;
    for (const { startMs, endMs } of this.steps.filter(holdsUp)) {
      if (startMs <= quietAt + LINGER_MS) quietAt = Math.max(quietAt, endMs);
    }
    return quietAt + LINGER_MS;
  }
}

export function overlaps(span: Span, fromMs: number, untilMs: number): boolean {
  return span.endMs >= fromMs && span.startMs <= untilMs;
}

/** Of items in order of start: the last that had ended before `next` began. */
export function lastBefore<Item extends Span>(items: Item[], next: Span, gapMs = 0) {
  return items.findLast(({ endMs }) => endMs + gapMs < next.startMs);
}

export function isOlder(a: string, b: string): boolean {
  const [epochA, primaryA = "", sequenceA] = a.split("/");
  const [epochB, primaryB = "", sequenceB] = b.split("/");
  if (epochA !== epochB) return Number(epochA) < Number(epochB);
  return primaryA === primaryB ? Number(sequenceA) < Number(sequenceB) : primaryA < primaryB;
}

function groupInOrder<Item extends Span>(
  items: Item[],
  nameOf: (item: Item) => string | undefined,
) {
  const groups = new Map<string, Item[]>();
  for (const item of items.toSorted((a, b) => a.startMs - b.startMs)) {
    const name = nameOf(item);
    if (name !== undefined && !groups.get(name)?.push(item)) groups.set(name, [item]);
  }
  return groups;
}
