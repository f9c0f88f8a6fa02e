/** Digests and counts over a region's data, updated with each change to avoid scans. */

import { hash } from "node:crypto";
import { splitSignedText } from "./events.ts";
import { recipientOf } from "./key.ts";
import {
  awaitedRegions,
  DUE_AT_ONCE,
  dueTime,
  type KeyEntry,
  ownCopyOf,
  replicaStatus,
} from "./key-entry.ts";
import { mirroredAliases } from "./mirror/alias-index.ts";
import { unpublishedItems } from "./mirror/overtaken.ts";
import { aliases } from "./regional-commands.ts";
import type { RegionalRecord } from "./regional-record.ts";
import { formatVersion } from "./version.ts";

/** Per primary region: the XOR of a hash of each of its keys' version and conflicts. */
export type Digests = Record<string, string>;

/**
 * Digests of each key's whole event, which tell two contents of one version apart. A process of the
 * first release does not update them; `versions` then stops matching the region's `digests`.
 */
interface ContentDigests {
  digests: Digests;
  versions: Digests;
}

export interface Summary {
  digests: Digests;
  content?: ContentDigests;
  counters: Counters;
}

type CounterName =
  /** Keys with material here: as primary, as replica, and per account. */
  | "primaries"
  | "replicas"
  | `keys/${string}`
  /** Those primaries by their set of replica regions, which answers for any set of retired ones. */
  | `replicaSets/${string}`
  /** Those primaries that lost that region to its retirement; those replicas by their primary. */
  | `retiredFrom/${string}`
  | `replicasOf/${string}`
  /** All keys of the fleet that have that primary, destroyed ones too. */
  | `known/${string}`
  /** Keys that the follower has not confirmed, and those among them that it reports as failed. */
  | `awaiting/${string}`
  | `failed/${string}`
  /** Keys with a due time, and keys that are in a handover or due at once. */
  | "due"
  | "unsettled"
  | "conflicts"
  /** Copies and secrets that only that identity of this region can open. */
  | `sealedTo/${string}`
  /** Live records, by `kind/account`. */
  | `records/${string}`
  /** By account: mirrored aliases, and the alias records that are mere copies of those. */
  | `mirroredAliases/${string}`
  | `aliasCopies/${string}`;

export type Counters = Partial<Record<CounterName, number>>;

/** In place of a set of replica regions: the key waits for its deletion, and should have none. */
const DELETING = "deleting";

export const EMPTY_DIGEST = "0";

function xorDigests(a: string | undefined, b: string | undefined): string {
  return (BigInt(`0x${a ?? EMPTY_DIGEST}`) ^ BigInt(`0x${b ?? EMPTY_DIGEST}`)).toString(16);
}

/** A copy that may be altered in place. */
export function copyOfSummary({ digests, content, counters }: Summary) {
  return {
    digests: { ...digests },
    content: { digests: { ...content?.digests }, versions: { ...content?.versions } },
    counters: { ...counters },
  };
}

/** Adds an entry to the digests, or takes it out again. */
export function toggleInDigests(
  { digests, content }: ReturnType<typeof copyOfSummary>,
  entry: KeyEntry,
): void {
  const { key, text, conflicts } = entry;
  const conflictMarks = conflicts.map((item) => `${formatVersion(item.version)}/${item.resolved}`);
  const ofVersion = digestOf([key.facts.keyId, formatVersion(key.version), ...conflictMarks]);
  const ofContent = digestOf([
    splitSignedText(text).payload,
    ...conflicts.map((it) => it.write),
    ...unpublishedItems(entry),
  ]);
  const { primary } = key.version;
  digests[primary] = xorDigests(digests[primary], ofVersion);
  content.versions[primary] = xorDigests(content.versions[primary], ofVersion);
  content.digests[primary] = xorDigests(content.digests[primary], ofContent);
}

function digestOf(parts: string[]): string {
  return hash("sha256", parts.join(" "), "hex").slice(0, 24);
}

/** What regions compare. Without `contentDigests` on both sides, they compare versions alone. */
export interface KeyDigests {
  digests: Digests;
  contentDigests?: Digests;
}

export function keyDigestsOf({ digests, content }: Summary): KeyDigests {
  const isCurrent = differingPrimaries(digests, content?.versions ?? {}).length === 0;
  return { digests, contentDigests: isCurrent ? (content?.digests ?? {}) : undefined };
}

/** For each primary whose keys differ: a digest that stays the same while the difference does. */
export function differencesBetween(a: KeyDigests, b: KeyDigests): Digests {
  const inContent = a.contentDigests && b.contentDigests;
  return {
    ...(inContent && xorByPrimary(a.contentDigests ?? {}, inContent)),
    ...xorByPrimary(a.digests, b.digests),
  };
}

/** Leaves out the primaries for which the two are equal. */
export function xorByPrimary(a: Digests, b: Digests): Digests {
  const primaries = differingPrimaries(a, b);
  return Object.fromEntries(primaries.map((name) => [name, xorDigests(a[name], b[name])]));
}

export function differingPrimaries(a: Digests, b: Digests): string[] {
  const primaries = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...primaries].filter(
    (primary) => (a[primary] ?? EMPTY_DIGEST) !== (b[primary] ?? EMPTY_DIGEST),
  );
}

export function countersOfKey(entry: KeyEntry, region: string): CounterName[] {
  const { key } = entry;
  const isPrimary = key.version.primary === region;
  const names: CounterName[] = [`known/${key.version.primary}`];
  const copy = ownCopyOf(entry, region);
  if (copy) {
    names.push(isPrimary ? "primaries" : "replicas", `keys/${key.facts.accountId}`);
    names.push(`sealedTo/${recipientOf(copy)}`);
    if (!isPrimary) names.push(`replicasOf/${key.version.primary}`);
    else if (key.status !== "CREATE_COMPLETE") names.push(`replicaSets/${DELETING}`);
    else {
      names.push(`replicaSets/${key.replicas.join(" ")}`);
      for (const retired of key.retired ?? []) names.push(`retiredFrom/${retired}`);
    }
  }
  for (const follower of isPrimary ? awaitedRegions(entry) : []) {
    names.push(`awaiting/${follower}`);
    if (replicaStatus(entry, follower)?.status === "FAILED") names.push(`failed/${follower}`);
  }
  const due = dueTime(entry, region);
  if (due !== undefined) names.push("due");
  // A region with no copy cannot finish a handover, even if both of its regions are lost.
  if (due === DUE_AT_ONCE || (key.successor && copy)) names.push("unsettled");
  for (const { resolved } of entry.conflicts) if (!resolved) names.push("conflicts");
  return names;
}

export function countersOfRecord(record: RegionalRecord): CounterName[] {
  const names: CounterName[] = [];
  if (record.value !== null) names.push(`records/${record.kind}/${record.accountId}`);
  if (record.secret) names.push(`sealedTo/${recipientOf(record.secret)}`);
  const { kind, accountId, keyId, mirrored } = record;
  if (keyId && kind === mirroredAliases.kind) names.push(`mirroredAliases/${accountId}`);
  if (keyId && kind === aliases.kind && mirrored) names.push(`aliasCopies/${accountId}`);
  return names;
}

export function aliasCount(counters: Counters, accountId: string): number {
  const count = (prefix: "records/alias" | "mirroredAliases" | "aliasCopies") =>
    counters[`${prefix}/${accountId}`] ?? 0;
  return count("records/alias") + count("mirroredAliases") - count("aliasCopies");
}

export function addToCounters(counters: Counters, names: CounterName[], step: 1 | -1): void {
  for (const name of names) counters[name] = (counters[name] ?? 0) + step;
}

/** The counts above zero under one prefix, by what follows it. */
export function countersUnder(counters: Counters, prefix: string): Record<string, number> {
  const start = `${prefix}/`;
  const found: Record<string, number> = {};
  for (const [name, count] of Object.entries(counters)) {
    if (count && name.startsWith(start)) found[name.slice(start.length)] = count;
  }
  return found;
}

export function sumOfCounters(counters: Counters, prefix: string): number {
  return Object.values(countersUnder(counters, prefix)).reduce((sum, count) => sum + count, 0);
}

/** The first release keeps these counters no more than the content digests. A recount mends both. */
export function isRecounted(name: string): name is CounterName {
  return /^(due$|unsettled$|replicaSets\/|retiredFrom\/|replicasOf\/)/.test(name);
}

/** By how many keys the counters of `isRecounted` are plainly off. */
export function uncountedKeys(counters: Counters): number {
  const counted = sumOfCounters(counters, "replicaSets") + sumOfCounters(counters, "replicasOf");
  return (counters.primaries ?? 0) + (counters.replicas ?? 0) - counted;
}

export function hasCurrentCounts(summary: Summary): boolean {
  return Boolean(keyDigestsOf(summary).contentDigests) && uncountedKeys(summary.counters) === 0;
}

function keysWhoseReplicas(counters: Counters, match: (regions: string[]) => boolean): number {
  return Object.entries(countersUnder(counters, "replicaSets"))
    .filter(([set]) => set !== DELETING && match(set ? set.split(" ") : []))
    .reduce((sum, [, count]) => sum + count, 0);
}

/** The region's primary keys, other than those being deleted, that have no replica in service. */
export function keysWithoutReplica(counters: Counters, retired: string[]): number {
  return keysWhoseReplicas(counters, (regions) => regions.every((it) => retired.includes(it)));
}

/** At least this many primary keys have a replica in that region, or wait for a word from it. */
export function keysNaming(counters: Counters, region: string): number {
  const replicated = keysWhoseReplicas(counters, (regions) => regions.includes(region));
  return Math.max(replicated, counters[`awaiting/${region}`] ?? 0);
}
