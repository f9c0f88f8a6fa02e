/** The life of a key: each command turns a key's entry into its next whole state, or refuses. */

import type { KeyChange, KeyEventType } from "./events.ts";
import { holdersOf, type KeyFacts, type KeyState, writeType } from "./key.ts";
import { awaitedRegions, type KeyEntry, mirrorOf } from "./key-entry.ts";
import { type Mirror, withFormerHolders } from "./mirror/mirror.ts";
import { Refusal } from "./refusal.ts";
import { nextSequence } from "./version.ts";

const DAY_MS = 86_400_000;

/** Where and when a command runs. */
export interface CommandContext {
  region: string;
  now: number;
  calendarNow: number;
  /** See `RecoveryPart`. */
  sequenceFloor?: number;
}

export interface NewKey {
  facts: KeyFacts;
  /** The material, sealed to the creating region. */
  ownCopy: string;
  enabled: boolean;
  /** Left out, an exportable key follows the default regions. */
  requestedRegions: string[] | undefined;
  defaultRegions: string[];
}

export function createKey(newKey: NewKey, { region, now }: CommandContext): KeyChange {
  const { facts, enabled, requestedRegions } = newKey;
  if (requestedRegions?.length) requireExportable(facts);
  const replicas = requestedRegions ?? (facts.exportable ? newKey.defaultRegions : []);
  const key: KeyState = {
    facts,
    version: { epoch: 0, primary: region, sequence: nextSequence(0, now) },
    status: "CREATE_COMPLETE",
    enabled,
    usageChangedAt: enabled ? facts.createdAt : undefined,
    replicas: [...new Set(replicas)].sort(),
    retiring: [],
    usingDefaultRegions: !requestedRegions && replicas.length > 0,
    lineage: [],
    writes: {},
    sealed: { [region]: newKey.ownCopy },
  };
  return { type: "KeyCreated", key };
}

/** Repeating a start or stop is a write too, so that it counts in a conflict. */
export function setUsage(entry: KeyEntry, enabled: boolean, context: CommandContext): KeyChange {
  const key = writableKey(entry, "CREATE_COMPLETE", context);
  const usageChangedAt = key.enabled === enabled ? key.usageChangedAt : context.calendarNow;
  const type = enabled ? "KeyUsageStarted" : "KeyUsageStopped";
  return nextVersion(entry, type, { enabled, usageChangedAt, stoppedFor: undefined }, context);
}

/**
 * An operator's stop, which does not wait for the end of a handover. If the successor has accepted
 * meanwhile, the stop is an overtaken one, which every region obeys.
 */
export function stopAtOnce(entry: KeyEntry, context: CommandContext): KeyChange {
  const { successor } = entry.key;
  const writable = { ...entry, key: { ...entry.key, successor: undefined } };
  const { type, key } = setUsage(writable, false, context);
  return { type, key: { ...key, successor } };
}

/** As in APC, the replicas are deleted at once, and only the primary region key waits. */
export function scheduleDeletion(entry: KeyEntry, days: number, context: CommandContext) {
  const key = writableKey(entry, "CREATE_COMPLETE", context);
  const changes = {
    status: "DELETE_PENDING" as const,
    enabled: false,
    usageChangedAt: key.enabled ? context.calendarNow : key.usageChangedAt,
    deleteAt: context.calendarNow + days * DAY_MS,
    replicas: [],
    retired: [],
    usingDefaultRegions: false,
  };
  return nextVersion(entry, "KeyDeletionScheduled", changes, context);
}

export function restoreKey(entry: KeyEntry, context: CommandContext): KeyChange {
  writableKey(entry, "DELETE_PENDING", context);
  const changes = { status: "CREATE_COMPLETE" as const, deleteAt: undefined };
  return nextVersion(entry, "KeyRestored", changes, context);
}

export function destroyKey(entry: KeyEntry, context: CommandContext): KeyChange {
  writableKey(entry, "DELETE_PENDING", context);
  const changes = { status: "DELETE_COMPLETE" as const, deleteAt: context.calendarNow };
  // The claims stay, or an alias would fall back to an older key in a rebuild.
  const last = entry.key.mirror && withFormerHolders(entry.key.mirror, [context.region]);
  const mirror = last && { ...last, tags: [], policy: undefined };
  return nextVersion(entry, "KeyDestroyed", { ...changes, ...(mirror && { mirror }) }, context);
}

export function addReplicas(entry: KeyEntry, regions: string[], context: CommandContext) {
  const key = writableKey(entry, "CREATE_COMPLETE", context);
  requireExportable(key.facts);
  const replicas = [...new Set([...key.replicas, ...regions])].sort();
  const changes = { replicas, usingDefaultRegions: false };
  return nextVersion(entry, "ReplicationRegionsAdded", changes, context);
}

export function removeReplicas(entry: KeyEntry, regions: string[], context: CommandContext) {
  const key = writableKey(entry, "CREATE_COMPLETE", context);
  // A caller need not know whether a retired region has been taken out yet.
  const known = [...key.replicas, ...(key.retired ?? [])];
  const unknown = regions.find((region) => !known.includes(region));
  if (unknown) {
    const problem = `Key ${arnIn(context.region, key.facts)} has no replica in ${unknown}.`;
    throw new Refusal("invalid", problem);
  }
  const replicas = key.replicas.filter((region) => !regions.includes(region));
  const retired = key.retired?.filter((region) => !regions.includes(region));
  const changes = { replicas, retired, usingDefaultRegions: false };
  return nextVersion(entry, "ReplicationRegionsRemoved", changes, context);
}

/** `fleet` holds the regions that can take replicas. */
export function checkReplicaRegions(regions: string[], own: string, fleet: string[]): void {
  const others = fleet.filter((region) => region !== own);
  const unfit = regions.find((region) => !others.includes(region));
  if (!unfit) return;
  const problem = unfit === own ? "is the region of this call" : "is not a region of this fleet";
  const valid = others.join(", ") || "none";
  throw new Refusal("invalid", `Replication region ${unfit} ${problem}. Valid regions: ${valid}.`);
}

export function nextVersion(
  entry: KeyEntry,
  type: KeyEventType,
  changes: Partial<KeyState>,
  { now, sequenceFloor }: CommandContext,
): KeyChange {
  const previous = entry.key;
  const sequence = nextSequence(previous.version.sequence, now, sequenceFloor);
  const key = { ...previous, version: { ...previous.version, sequence }, ...changes };
  key.retired &&= key.retired.filter((region) => !holdersOf(key).includes(region));
  if (!key.retired?.length) delete key.retired;
  const mayHaveCopy = new Set([...previous.replicas, ...awaitedRegions(entry)]);
  for (const region of [key.version.primary, ...key.replicas]) mayHaveCopy.delete(region);
  key.retiring = [...mayHaveCopy].sort();
  const mirror = changes.mirror ?? mirrorOf(entry);
  const leaving = previous.replicas.filter((region) => key.retiring.includes(region));
  if (mirror) key.mirror = withFormerHolders(mirror, leaving, now);
  const write = writeType.options.find((option) => option === type);
  if (write) key.writes = { ...previous.writes, [write]: { version: key.version, at: now } };
  return { type, key };
}

/** In any status: an alias can be deleted or moved while its key waits for deletion, or after. */
export function changeMirror(entry: KeyEntry, mirror: Mirror, context: CommandContext): KeyChange {
  writableKey(entry, entry.key.status, context);
  const { type, key } = nextVersion(entry, "KeyResealed", {}, context);
  return { type, key: { ...key, mirror: { ...mirror, changedIn: key.version.sequence } } };
}

export function arnIn(region: string, facts: Pick<KeyFacts, "accountId" | "keyId">): string {
  return `arn:aws:payment-cryptography:${region}:${facts.accountId}:key/${facts.keyId}`;
}

export function requireStatus(key: KeyState, status: KeyState["status"], region: string): void {
  if (key.status === status) return;
  throw new Refusal("invalid", `Key ${arnIn(region, key.facts)} not in ${status} state.`);
}

function writableKey({ key }: KeyEntry, status: KeyState["status"], context: CommandContext) {
  const arn = arnIn(context.region, key.facts);
  const { primary } = key.version;
  if (primary !== context.region) {
    const advice = `Make the change in its primary region, ${primary}.`;
    throw new Refusal("invalid", `Key ${arn} is a read-only replica. ${advice}`);
  }
  if (key.successor) {
    const advice = "Make the change there in a moment.";
    throw new Refusal("conflict", `Key ${arn} is being handed to ${key.successor}. ${advice}`);
  }
  requireStatus(key, status, context.region);
  return key;
}

function requireExportable(facts: KeyFacts): void {
  if (!facts.exportable) throw new Refusal("invalid", "Only an exportable key can be replicated.");
}
