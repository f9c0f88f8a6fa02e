/** A history, indexed for the questions that the invariants ask. It shares no rule with the product. */
import type { PlayedStep } from "../scenario/played-step.ts";
import { DAY_MS, regionsOf, type Step } from "../scenario/steps.ts";
import {
  type CallRecord,
  type History,
  heldIn,
  isMirrored,
  type KeySeen,
  type Span,
  type ViewRecord,
} from "./history.ts";

/** How long an unanswered request may still be in flight, once no fault blocks it. */
const LINGER_MS = 5_000;

const DATA_LOSSES: Step["do"][] = ["restore", "lose-database", "lose-region"];

export type StepSpan = Span & Pick<PlayedStep, "step" | "label" | "missing" | "failed">;
export type Value = string | boolean;

export class Facts {
  readonly history: History;
  readonly steps: StepSpan[];
  /** By subject, and by key id, each in order of start. */
  readonly calls: Map<string, CallRecord[]>;
  readonly mirroredCalls: Map<string, CallRecord[]>;
  readonly views: Map<string, ViewRecord[]>;
  /** By key id: the newest state that any region had in the end. */
  readonly finalKeys = new Map<string, KeySeen>();
  readonly #stepsOn = new Map<string, StepSpan[]>();
  readonly #writes = new Map<string, CallRecord[]>();
  readonly #latestEffects = new Map<CallRecord, number>();

  constructor(history: History) {
    this.history = history;
    this.steps = history.steps.map((played) => ({ ...played, endMs: played.endMs ?? Infinity }));
    this.calls = groupInOrder(history.calls, (it) => (isMirrored(it) ? undefined : it.subject));
    this.mirroredCalls = groupInOrder(history.calls.filter(isMirrored), (it) => it.subject);
    this.views = groupInOrder(history.views, (view) => view.keyId);
    for (const key of Object.values(history.final.keys).flat()) {
      const known = this.finalKeys.get(key.keyId);
      if (!known || isOlder(known.version, key.version)) this.finalKeys.set(key.keyId, key);
    }
  }

  /** The writes that took effect, or may have. Given a value, only those that set it. */
  writesTo(subject: string, field: string, value?: Value): CallRecord[] {
    const id = `${subject} ${field} ${value}`;
    const found =
      this.#writes.get(id) ??
      (this.calls.get(subject) ?? []).filter(({ sets, outcome }) => {
        const given = sets?.[field];
        if (given === undefined || given !== (value ?? given)) return false;
        return outcome === "ok" || outcome === "unknown";
      });
    this.#writes.set(id, found);
    return found;
  }

  latestEffect(call: CallRecord): number {
    // A late attempt is recognised as a repeat, unless the region has lost its database.
    const mayRepeat = call.attempts > 1 && this.lossesOf(call.region).length > 0;
    if (call.outcome === "ok" && !mayRepeat) return call.endMs;
    const latest = this.#latestEffects.get(call) ?? this.quietAfter(call.endMs, call.region);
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

  /** The regions that were lost for good, but whose topics remain. */
  keptTopics(): string[] {
    return this.steps.flatMap(({ step }) =>
      step.do === "lose-region" && step.keepTopic ? step.region : [],
    );
  }

  /** When the region was lost for good. */
  endOf(region: string): number {
    return this.stepsOn(region).find(({ step }) => step.do === "lose-region")?.startMs ?? Infinity;
  }

  stepsOn(region: string): StepSpan[] {
    const found =
      this.#stepsOn.get(region) ??
      this.steps.filter(({ step }) => "region" in step && step.region === region);
    this.#stepsOn.set(region, found);
    return found;
  }

  /**
   * A time before which every write had reached every region. Agreements after the loss of `writer`
   * say nothing about its writes.
   */
  agreedBefore(atMs: number, writer?: string): number {
    const limit = Math.min(atMs, writer ? this.endOf(writer) : Infinity);
    return this.history.agreements.findLast(({ endMs }) => endMs < limit)?.startMs ?? -Infinity;
  }

  agreedAfter(atMs: number): number {
    return this.history.agreements.find(({ startMs }) => startMs > atMs)?.endMs ?? Infinity;
  }

  /** Whether a write that is not plainly older than `write` gave the field this value. */
  isReplaced(write: CallRecord, field: string, value: Value, untilMs: number): boolean {
    if (value === "" && this.#wasDetached(write, untilMs)) return true;
    if (value === false && this.#wasRetired(field, untilMs)) return true;
    return this.writesTo(write.subject ?? "", field, value).some((other) => {
      return other.startMs <= untilMs && this.latestEffect(other) >= write.startMs;
    });
  }

  /** A conflict also covers the earlier writes of its kind that were overtaken with it. */
  isListedAsConflict(write: CallRecord): boolean {
    const { startedAt, final } = this.history;
    return final.conflicts.some(({ keyId, operation, acknowledgedAt, acknowledgedBy }) => {
      if (keyId !== write.subject || !operation.startsWith(write.operation)) return false;
      const atMs = Date.parse(acknowledgedAt) - startedAt;
      return atMs + this.skewOf(acknowledgedBy, write.startMs, Infinity) >= write.startMs;
    });
  }

  /** The largest error of the region's database clock in that period. */
  skewOf(region: string, fromMs: number, untilMs: number): number {
    return this.stepsOn(region).reduce((sum, played) => {
      const { step } = played;
      const counts = step.do === "skew" && (step.process ?? "database") === "database";
      return sum + (counts && overlaps(played, fromMs, untilMs) ? step.by : 0);
    }, 0);
  }

  /** The true time that deadlines go by, in milliseconds since 1970. */
  calendarAt(atMs: number): number {
    return this.steps.reduce((time, { step, startMs }) => {
      return time + (step.do === "advance-clock" && startMs <= atMs ? step.by : 0);
    }, this.history.startedAt + atMs);
  }

  /** Whether the deadline of one of the key's deletions had come, as far as the clocks could tell. */
  mayBeDestroyed(keyId: string, byMs: number): boolean {
    const witnesses = this.history.regions.filter((region) => this.endOf(region) > byMs);
    const aheadMs = Math.min(...witnesses.map((region) => this.skewOf(region, -Infinity, byMs)));
    return this.writesTo(keyId, "deleted", true).some((write) => {
      const behindMs = this.skewOf(write.region, write.startMs, this.latestEffect(write));
      const deadline = this.calendarAt(write.startMs) + (write.days ?? 0) * DAY_MS - behindMs;
      return write.startMs <= byMs && deadline <= this.calendarAt(byMs) + aheadMs;
    });
  }

  /** When every request then in flight in the region has arrived or been dropped. */
  quietAfter(atMs: number, region: string | undefined): number {
    const holdsUp = ({ step }: StepSpan) =>
      ["pause", "database-outage", "rebuild"].includes(step.do) && regionsOf(step)[0] === region;
    let quietAt = atMs;
    for (const { startMs, endMs } of this.steps.filter(holdsUp)) {
      if (startMs <= quietAt + LINGER_MS) quietAt = Math.max(quietAt, endMs);
    }
    return quietAt + LINGER_MS;
  }

  /** A region that is lost for good leaves every key and every list of default regions. */
  #wasRetired(field: string, byMs: number): boolean {
    return this.history.regions.some((region) => {
      const endMs = this.endOf(region);
      return [region, heldIn(region)].includes(field) && endMs < Infinity && endMs <= byMs;
    });
  }

  /** Whether the region may have lost its replica: to a caller, or with an overtaken addition. */
  #mayLoseReplica(keyId: string, region: string, byMs: number): boolean {
    const hasBegun = ({ startMs }: Span) => startMs <= byMs;
    const mayOvertake = ({ step }: StepSpan) =>
      DATA_LOSSES.includes(step.do) || (step.do === "promote" && step.force);
    const removals = [
      ...this.writesTo(keyId, heldIn(region), false),
      ...this.writesTo(keyId, "deleted", true),
    ];
    const wasAdded = this.writesTo(keyId, heldIn(region), true).some((write) => {
      return write.operation === "AddKeyReplicationRegions" && hasBegun(write);
    });
    const isForked = this.steps.some((played) => hasBegun(played) && mayOvertake(played));
    return (
      removals.some((write) => hasBegun(write) && write.region !== region) || (wasAdded && isForked)
    );
  }

  /**
   * A key's aliases, tags and policy are emptied where it is destroyed, and where its replica goes.
   * An alias may have moved to it since.
   */
  #wasDetached({ subject = "", startMs, region }: CallRecord, byMs: number): boolean {
    const targets = this.writesTo(subject, "target").filter((write) => {
      return this.latestEffect(write) >= startMs;
    });
    const keyIds = [subject.split("/").at(-1), ...targets.map(({ sets }) => sets?.target)];
    const untilMs = Math.min(byMs, this.history.final.atMs + LINGER_MS);
    return keyIds.some((keyId) => {
      const id = String(keyId);
      return this.mayBeDestroyed(id, untilMs) || this.#mayLoseReplica(id, region, untilMs);
    });
  }
}

export function overlaps(span: Span, fromMs: number, untilMs: number): boolean {
  return span.endMs >= fromMs && span.startMs <= untilMs;
}

/** The last item that ended before `next` began. Items are sorted by start. */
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
