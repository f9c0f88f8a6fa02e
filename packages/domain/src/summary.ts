/** Digests and counts over a region's data, kept up with each change so that no one has to scan. */
import { hash } from "node:crypto";
import { recipientOf } from "./key.ts";
import {
  awaitedRegions,
  DUE_AT_ONCE,
  dueTime,
  type KeyEntry,
  ownCopyOf,
  replicaStatus,
} from "./key-entry.ts";
import type { RegionalRecord } from "./regional-record.ts";
import { formatVersion } from "./version.ts";

/** Per primary region: the XOR of a hash of each of its keys' version and conflicts. */
export type Digests = Record<string, string>;

export type TallyName =
  /** Keys with material here: as primary, as replica, and per account. */
  | "primaries"
  | "replicas"
  | `keys/${string}`
  /** All keys of the fleet that have that primary, destroyed ones too. */
  | `known/${string}`
  /** Keys that the follower has not confirmed, and those among them that it reports as failed. */
  | `awaiting/${string}`
  | `failed/${string}`
  /** Keys with a due time; keys amid a handover or owed a stop. */
  | "due"
  | "unsettled"
  | "conflicts"
  /** Copies and secrets that only that identity of this region can open. */
  | `sealedTo/${string}`
  /** Live records, by `kind/account`. */
  | `records/${string}`;

export type Tallies = Partial<Record<TallyName, number>>;

export const EMPTY_DIGEST = "0";

export function xorDigests(a: string | undefined, b: string | undefined): string {
  return (BigInt(`0x${a ?? EMPTY_DIGEST}`) ^ BigInt(`0x${b ?? EMPTY_DIGEST}`)).toString(16);
}

/** Adds an entry to the digests, or takes it out again. */
export function toggleInDigests(digests: Digests, { key, conflicts }: KeyEntry): void {
  const conflictMarks = conflicts.map((item) => `${formatVersion(item.version)}/${item.resolved}`);
  const mark = [key.facts.keyId, formatVersion(key.version), ...conflictMarks].join(" ");
  const { primary } = key.version;
  digests[primary] = xorDigests(digests[primary], hash("sha256", mark, "hex").slice(0, 24));
}

export function differingPrimaries(a: Digests, b: Digests): string[] {
  const primaries = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...primaries].filter(
    (primary) => (a[primary] ?? EMPTY_DIGEST) !== (b[primary] ?? EMPTY_DIGEST),
  );
}

export function talliesOfKey(entry: KeyEntry, region: string): TallyName[] {
  const { key } = entry;
  const isPrimary = key.version.primary === region;
  const names: TallyName[] = [`known/${key.version.primary}`];
  const copy = ownCopyOf(entry, region);
  if (copy) {
    names.push(isPrimary ? "primaries" : "replicas", `keys/${key.facts.accountId}`);
    names.push(`sealedTo/${recipientOf(copy)}`);
  }
  for (const follower of isPrimary ? awaitedRegions(entry) : []) {
    names.push(`awaiting/${follower}`);
    if (replicaStatus(entry, follower)?.status === "FAILED") names.push(`failed/${follower}`);
  }
  const due = dueTime(entry, region);
  if (due !== undefined) names.push("due");
  if (due === DUE_AT_ONCE || key.successor) names.push("unsettled");
  for (const { resolved } of entry.conflicts) if (!resolved) names.push("conflicts");
  return names;
}

export function talliesOfRecord(record: RegionalRecord): TallyName[] {
  const names: TallyName[] = [];
  if (record.value !== null) names.push(`records/${record.kind}/${record.accountId}`);
  if (record.secret) names.push(`sealedTo/${recipientOf(record.secret)}`);
  return names;
}

export function addToTallies(tallies: Tallies, names: TallyName[], step: 1 | -1): void {
  for (const name of names) tallies[name] = (tallies[name] ?? 0) + step;
}

/** The counts above zero under one prefix, by what follows it. */
export function talliesUnder(tallies: Tallies, prefix: string): Record<string, number> {
  const start = `${prefix}/`;
  const found: Record<string, number> = {};
  for (const [name, count] of Object.entries(tallies)) {
    if (count && name.startsWith(start)) found[name.slice(start.length)] = count;
  }
  return found;
}
