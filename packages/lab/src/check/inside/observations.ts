/** What only the simulator can see: each commit of each database, and each append to the log. */
import type { DatabaseMark, FleetEvent, KeyEntry } from "@keyfleet/domain";
import type { MemoryContents } from "@keyfleet/store";
import type { Calm } from "../calm.ts";
import type { Facts, StepSpan } from "../facts.ts";
import type { Invariant, Violation } from "../violation.ts";

/** As the manual has it. The checker takes no rule from the product. */
export const SILENT_BEATS = 4;
/** A connection that hangs, and the next try. */
export const NOTICE_MS = 7_000;

/** A database just after a commit, a restart or a replacement. */
export interface Commit extends MemoryContents {
  atMs: number;
  region: string;
  database: DatabaseMark;
  isReady: boolean;
  /** By the database's clock. */
  now: number;
  /** The commit that this one followed in the same run of the same database. */
  before: Commit | undefined;
}

export interface Append {
  atMs: number;
  /** The owner of the topic. */
  region: string;
  text: string;
  event: FleetEvent;
}

/** A call of a replicator to its database or to the log. */
export interface Query {
  atMs: number;
  region: string;
}

export interface Observations {
  commits: Commit[];
  appends: Append[];
  queries: Query[];
}

/** The observations, by region and in order of time. */
export class Inside {
  readonly facts: Facts;
  readonly calm: Calm;
  readonly all: Observations;
  readonly beatMs: number;
  readonly instances: number;
  readonly #commits: Map<string, Commit[]>;
  readonly #appends: Map<string, Append[]>;

  constructor(facts: Facts, calm: Calm, all: Observations) {
    this.facts = facts;
    this.calm = calm;
    this.all = all;
    this.beatMs = facts.history.settings.heartbeatMs;
    this.instances = facts.history.calls.reduce((most, it) => Math.max(most, it.instance), 1);
    const byRegion = <Item extends { region: string }>(items: Item[]) =>
      new Map(this.regions.map((name) => [name, items.filter(({ region }) => region === name)]));
    this.#commits = byRegion(all.commits);
    this.#appends = byRegion(all.appends);
  }

  get regions(): string[] {
    return this.facts.history.regions;
  }

  commitsOf(region: string): Commit[] {
    return this.#commits.get(region) ?? [];
  }

  appendsOf(region: string): Append[] {
    return this.#appends.get(region) ?? [];
  }

  /** The others that are in service at that time. */
  peersOf(region: string, atMs: number): string[] {
    return this.regions.filter((name) => name !== region && this.facts.endOf(name) > atMs);
  }

  /** The steps of these kinds that had begun by then, on that region or on any. */
  stepsBy(atMs: number, kinds: StepSpan["step"]["do"][], region?: string): StepSpan[] {
    const steps = region ? this.facts.stepsOn(region) : this.facts.steps;
    return steps.filter(({ step, startMs }) => startMs <= atMs + 1 && kinds.includes(step.do));
  }

  /** What the commit read of the topic, where the topic's offsets can be trusted. */
  readBy({ before, state, atMs }: Commit, topic: string): Append[] {
    const [old, link] = [before?.state.links[topic], state.links[topic]];
    if (!before || link === old || !this.isFaithful(topic, atMs)) return [];
    return this.appendsOf(topic).slice(Math.max(old?.next ?? 0, link?.start ?? 0), link?.next ?? 0);
  }

  /** The region's commits that stood at some time in that span. */
  commitsDuring(region: string, fromMs: number, untilMs: number): Commit[] {
    const commits = this.commitsOf(region);
    const countBefore = (ms: number) => {
      let [low, high] = [0, commits.length];
      while (low < high) {
        const middle = (low + high) >> 1;
        if ((commits[middle]?.atMs ?? ms) < ms) low = middle + 1;
        else high = middle;
      }
      return low;
    };
    return commits.slice(Math.max(countBefore(fromMs) - 1, 0), countBefore(untilMs + 1));
  }

  /** Until then the topic stored just what was appended, so an append's place is its offset. */
  isFaithful(topic: string, atMs: number): boolean {
    return this.stepsBy(atMs, ["truncate-log", "flaky-log"], topic).length === 0;
  }
}

/** The entries that the commit changed, each with what it was before. */
export function* changedKeys({
  keys,
  before,
}: Commit): Generator<[KeyEntry, KeyEntry | undefined]> {
  if (!before || keys === before.keys) return;
  for (const [keyId, entry] of keys) {
    const old = before.keys.get(keyId);
    if (entry !== old) yield [entry, old];
  }
}

/** The events that the commit put into the outbox. */
export function queuedBy({ outbox, before }: Commit): string[] {
  const end = before?.state.outboxEnd ?? Infinity;
  return outbox.filter(({ id }) => id > end).map(({ text }) => text);
}

/** One violation for each of the faults that is so. */
export function* breaches(
  invariant: Invariant,
  where: Pick<Commit, "atMs" | "region">,
  faults: Record<string, unknown>,
  key?: string,
): Generator<Violation> {
  for (const what in faults) if (faults[what]) yield breach(invariant, where, what, key);
}

export function breach(
  invariant: Invariant,
  { atMs, region }: Pick<Commit, "atMs" | "region">,
  what: string,
  key?: string,
): Violation {
  const evidence = [`${(atMs / 1000).toFixed(3)}s in ${region}`];
  return { invariant, key, message: `${region} ${what}.`, evidence };
}

export const isSame = (a: unknown, b: unknown) =>
  a === b || JSON.stringify(a) === JSON.stringify(b);
