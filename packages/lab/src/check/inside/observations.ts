/** What only the simulator can see: each commit of each database, and each append to the log. */
import type { DatabaseMark, FleetEvent, KeyEntry } from "@keyfleet/domain";
import type { MemoryContents } from "@keyfleet/store";
import { seconds } from "../evidence.ts";
import type { Excuses } from "../excuses.ts";
import type { Facts, StepSpan } from "../facts.ts";
import type { FaultFree } from "../fault-free.ts";
import type { Invariant, Violation } from "../violation.ts";

/** Heartbeats missed before a peer counts as silent. From the docs, not from the product's code. */
export const SILENT_HEARTBEATS = 4;
/** Time to detect an unreachable log: one connection that hangs, and a retry. */
export const LOG_TIMEOUT_MS = 7_000;

/** The longest that a write and its confirmation take, links aside: two slow notifications. */
export const PROMPT_MS = 800;
export const TOPIC_HARMS: Kind[] = ["expire-log", "truncate-log", "flaky-log"];

/** The kind of record that a region derives from its keys, and never publishes. */
export const ALIAS_INDEX = "mirrored-alias";

type Kind = StepSpan["step"]["do"];

/** A database just after a commit, a restart or a replacement. */
export interface Commit extends Moment, MemoryContents {
  database: DatabaseMark;
  isReady: boolean;
  /** By the database's clock. */
  now: number;
  /** The previous commit, unless the database was restarted or replaced since. */
  before: Commit | undefined;
}

/** Its region is the owner of the topic. */
export interface Append extends Moment {
  text: string;
  event: FleetEvent;
}

export interface Moment {
  atMs: number;
  region: string;
}

export interface Observations {
  commits: Commit[];
  appends: Append[];
  /** Each call of a replicator to its database or to the log. */
  queries: Moment[];
}

/** The observations, by region and in order of time. */
export class Inside {
  readonly facts: Facts;
  readonly excuses: Excuses;
  readonly faultFree: FaultFree;
  readonly all: Observations;
  readonly heartbeatMs: number;
  readonly instances: number;
  readonly #commits: Map<string, Commit[]>;
  readonly #appends: Map<string, Append[]>;

  constructor(excuses: Excuses, faultFree: FaultFree, all: Observations) {
    const { facts } = excuses;
    this.excuses = excuses;
    this.facts = facts;
    this.faultFree = faultFree;
    this.all = all;
    this.heartbeatMs = facts.history.settings.heartbeatMs;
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

  /** The other regions in service at that time. */
  peersOf(region: string, atMs: number): string[] {
    return this.regions.filter((name) => name !== region && this.facts.endOf(name) > atMs);
  }

  /** The steps of these kinds that had begun by then, on that region or on any. */
  stepsBy(atMs: number, kinds: Kind[], region?: string): StepSpan[] {
    const steps = region ? this.facts.stepsOn(region) : this.facts.steps;
    return steps.filter(({ step, startMs }) => startMs <= atMs + 1 && kinds.includes(step.do));
  }

  hasBegun(atMs: number, kinds: Kind[], region?: string): boolean {
    return this.stepsBy(atMs, kinds, region).length > 0;
  }

  /** What the commit read of the topic, where the topic's offsets can be trusted. */
  readBy({ before, state, atMs }: Commit, topic: string): Append[] {
    const [old, link] = [before?.state.links[topic], state.links[topic]];
    if (!before || link === old || !this.isFaithful(topic, atMs)) return [];
    return this.appendsOf(topic).slice(Math.max(old?.next ?? 0, link?.start ?? 0), link?.next ?? 0);
  }

  /** The commits whose state was current at some time in that span. */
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

  /** Whether the topic has stored exactly what was appended, so that indexes are offsets. */
  isFaithful(topic: string, atMs: number): boolean {
    return !this.hasBegun(atMs, ["truncate-log", "flaky-log"], topic);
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

/** One violation for each problem whose value is truthy. */
export function* breaches(
  invariant: Invariant,
  where: Moment,
  problems: Record<string, unknown>,
  key?: string,
): Generator<Violation> {
  for (const what in problems) if (problems[what]) yield breach(invariant, where, what, key);
}

export function breach(
  invariant: Invariant,
  { atMs, region }: Moment,
  what: string,
  key?: string,
): Violation {
  const evidence = [`${seconds(atMs)} in ${region}`];
  return { invariant, key, message: `${region} ${what}.`, evidence };
}

export const isSame = (a: unknown, b: unknown) =>
  a === b || JSON.stringify(a) === JSON.stringify(b);
