/** What one region knows about a key. Every region has an entry for every key of the fleet. */

import { type Conflict, isDeletionDisputed, owedStop, owesStart } from "./conflicts.ts";
import type { Acknowledgement, KeyChange, KeyEventType } from "./events.ts";
import { followersOf, holdersOf, type KeyState, type KeyStatus } from "./key.ts";
import type { Mirror } from "./mirror/mirror.ts";
import { compareVersions, type KeyVersion } from "./version.ts";

export interface KeyEntry {
  key: KeyState;
  /** The primary's signed event for this version, kept so that it can be passed on. */
  text: string;
  /** When this region applied this version. */
  changedAt: number;
  /** At the primary: the latest acknowledgement of each follower. */
  acks: Record<string, Omit<Acknowledgement, "keyId">>;
  conflicts: Conflict[];
  /** Why this region cannot open the copy that this version has for it. */
  failure?: string;
  /** With a failure: an earlier copy that did open, kept so that the material is not lost. */
  fallbackCopy?: string;
  /** The copy that this region kept when the primary took it for retired, as it plainly is not. */
  keptCopy?: string;
  /** When this region's replica was removed, until its aliases and tags here have been detached. */
  replicaLostAt?: number;
  /** A destruction that does not descend from this state, so the region has kept its copy. */
  refusedDestruction?: KeyVersion;
  /** The latest events applied here, oldest first. */
  history: HistoryItem[];
  /** The key's mirror plus newer items of overtaken states, until a version has them too. */
  mergedMirror?: Mirror;
  /** The events that those items came from. They are passed on, and announced with the key. */
  overtaken?: string[];
}

export function mirrorOf(entry: Pick<KeyEntry, "key" | "mergedMirror">): Mirror | undefined {
  return entry.mergedMirror ?? entry.key.mirror;
}

/** The first release quarantines new types, so a change of the mirror travels as `KeyResealed`. */
export type ChangeType = KeyEventType | "MirrorChanged";

export function changeTypeOf({ type, key }: KeyChange): ChangeType {
  return type === "KeyResealed" && key.mirror?.changedIn === key.version.sequence
    ? "MirrorChanged"
    : type;
}

interface HistoryItem {
  type: ChangeType;
  version: KeyVersion;
  at: number;
  appliedAt: number;
}

export interface ReplicaStatus {
  status: "IN_PROGRESS" | "SYNCHRONIZED" | "DELETE_IN_PROGRESS" | "FAILED";
  reason?: string;
}

/** The sealed material that this region can open, if it holds the key. */
export function ownCopyOf(entry: KeyEntry, region: string): string | undefined {
  if (!holdersOf(entry.key).includes(region)) return entry.keptCopy;
  return entry.failure ? entry.fallbackCopy : entry.key.sealed[region];
}

/** Another region's key that is not meant to be here. A copy that has FAILED is meant to be. */
export function lacksKey({ key, keptCopy }: KeyEntry, region: string): boolean {
  return key.version.primary !== region && !holdersOf(key).includes(region) && !keptCopy;
}

/** The state that the region's API shows; undefined where the key does not exist for it. */
export function visibleStatus(entry: KeyEntry, region: string): KeyStatus | undefined {
  const visible = entry.key.version.primary === region || ownCopyOf(entry, region) !== undefined;
  return visible ? entry.key.status : undefined;
}

/** As the primary sees a follower. Undefined once a former replica has confirmed its deletion. */
export function replicaStatus(
  entry: Pick<KeyEntry, "key" | "acks">,
  follower: string,
): ReplicaStatus | undefined {
  const ack = entry.acks[follower];
  const current = ack !== undefined && compareVersions(ack.version, entry.key.version) === 0;
  if (!entry.key.replicas.includes(follower)) {
    return current ? undefined : { status: "DELETE_IN_PROGRESS" };
  }
  if (!current) return { status: "IN_PROGRESS" };
  return ack.failure ? { status: "FAILED", reason: ack.failure } : { status: "SYNCHRONIZED" };
}

export function awaitedRegions(entry: KeyEntry): string[] {
  return followersOf(entry.key).filter((follower) => {
    const replica = replicaStatus(entry, follower);
    return replica !== undefined && replica.status !== "SYNCHRONIZED";
  });
}

export const DUE_AT_ONCE = 0;

/** When the region must next change the key without being asked. */
export function dueTime(entry: KeyEntry, region: string): number | undefined {
  const { key } = entry;
  if (entry.refusedDestruction || entry.replicaLostAt) return DUE_AT_ONCE;
  if (key.successor) {
    return key.successor === region && ownCopyOf(entry, region) ? DUE_AT_ONCE : undefined;
  }
  if (key.version.primary !== region) return undefined;
  if (owedStop(entry) || owesStart(entry) || isVersionAmbiguous(entry)) return DUE_AT_ONCE;
  if (entry.mergedMirror) return DUE_AT_ONCE;
  return key.status === "DELETE_PENDING" && !isDeletionDisputed(entry) ? key.deleteAt : undefined;
}

/** Another write has the same version. A new version settles it for regions of any release. */
export function isVersionAmbiguous({ key, conflicts }: KeyEntry): boolean {
  const isTwin = ({ version }: Conflict) => compareVersions(version, key.version) === 0;
  return key.status !== "DELETE_COMPLETE" && conflicts.some(isTwin);
}
