/** A conflict is a write that a primary acknowledged, but that the winning version lacks. */
import { z } from "zod";
import { descendsFrom, type KeyState, type WriteType, writeType } from "./key.ts";
import { compareVersions, type KeyVersion, keyVersion, wholeNumber } from "./version.ts";

export const conflict = z.object({
  write: writeType,
  /** Its primary is the region that acknowledged the write. */
  version: keyVersion,
  at: wholeNumber,
  resolved: z.boolean(),
});
export type Conflict = z.infer<typeof conflict>;

const STOPPING_WRITES: WriteType[] = ["KeyUsageStopped", "KeyDeletionScheduled", "KeyDestroyed"];
const SHRINKING_WRITES: WriteType[] = ["ReplicationRegionsRemoved", "KeyDeletionScheduled"];

export function overtakenWrites(winner: KeyState, loser: KeyState): Conflict[] {
  return writeType.options.flatMap((write) => {
    const stamp = loser.writes[write];
    if (!stamp) return [];
    const kept = winner.writes[write];
    const order = kept ? compareVersions(kept.version, stamp.version) : -1;
    const followed = order > 0 && descendsFrom(winner, stamp.version);
    const seen =
      (order === 0 && kept?.at === stamp.at) ||
      (followed && !wasForgotten(write, stamp.version, winner, loser));
    return seen ? [] : [{ write, ...stamp, resolved: false }];
  });
}

/**
 * A primary restored from a backup forks its own term, which versions cannot show. A later stop
 * replaces a forgotten one, but a later change of replicas may name other regions. So such a change
 * counts as forgotten if the two states' regions differ in a way that no later write explains.
 */
function wasForgotten(write: WriteType, version: KeyVersion, winner: KeyState, loser: KeyState) {
  const wroteSince = ({ writes }: KeyState, types: WriteType[]) =>
    types.some((type) => writes[type] && compareVersions(writes[type].version, version) > 0);
  if (write === "ReplicationRegionsAdded") {
    return hasRegionBeyond(loser, winner) && !wroteSince(winner, SHRINKING_WRITES);
  }
  return (
    write === "ReplicationRegionsRemoved" &&
    hasRegionBeyond(winner, loser) &&
    !wroteSince(winner, ["ReplicationRegionsAdded"]) &&
    !wroteSince(loser, SHRINKING_WRITES)
  );
}

function hasRegionBeyond(key: KeyState, other: KeyState): boolean {
  const regionsOf = ({ version, replicas, retired = [] }: KeyState) => [
    version.primary,
    ...replicas,
    ...retired,
  ];
  return regionsOf(key).some((region) => !regionsOf(other).includes(region));
}

/** The union in version order, resolved if either side is. Gives `known` itself if unchanged. */
export function mergeConflicts(known: Conflict[], heard: readonly Conflict[]): Conflict[] {
  let merged = known;
  for (const item of heard) {
    const twin = merged.find((other) => compareVersions(other.version, item.version) === 0);
    const kept = twin && rankOf(twin) >= rankOf(item) ? twin : item;
    const resolved = item.resolved || Boolean(twin?.resolved);
    if (kept === twin && resolved === twin.resolved) continue;
    merged = [...merged.filter((other) => other !== twin), { ...kept, resolved }];
    merged.sort((a, b) => compareVersions(a.version, b.version));
  }
  return merged;
}

/**
 * One conflict is kept per version. If a restored primary used a version for two writes, a stop
 * ranks first, then a restore, then a start.
 */
function rankOf({ write, at }: Conflict): string {
  const weight = [
    STOPPING_WRITES.includes(write),
    write === "KeyRestored",
    write === "KeyUsageStarted",
  ];
  return `${weight.map(Number)} ${write} ${at}`;
}

interface KeyWithConflicts {
  key: KeyState;
  conflicts: readonly Conflict[];
}

/** The latest overtaken stop or deletion, unless a later start on either side has lifted it. */
export function stopInForce({ key, conflicts }: KeyWithConflicts): Conflict | undefined {
  const stop = conflicts.findLast(({ write }) => STOPPING_WRITES.includes(write));
  const starts = [key.writes.KeyUsageStarted, latest(conflicts, "KeyUsageStarted")];
  return starts.some((start) => isLater(start, stop)) ? undefined : stop;
}

/** A region that knows of a stop obeys it, whoever is primary. */
export function isEnabled(entry: KeyWithConflicts): boolean {
  return entry.key.enabled && !stopInForce(entry);
}

/** The stop that the primary must write into the key, for regions that know nothing of it. */
export function owedStop(entry: KeyWithConflicts): Conflict | undefined {
  const stop = entry.key.enabled ? stopInForce(entry) : undefined;
  return isLater(stop, entry.key) ? undefined : stop;
}

/** The primary obeyed an overtaken stop, and has since heard of the start that followed it. */
export function owesStart(entry: KeyWithConflicts): boolean {
  const { stoppedFor, writes } = entry.key;
  if (!stoppedFor || stopInForce(entry)) return false;
  // A primary of the first release leaves `stoppedFor` in place through later starts and stops.
  const ownStart = writes.KeyUsageStarted;
  const stoppedOnRequest = STOPPING_WRITES.some((write) => isLater(writes[write], ownStart));
  const start = latest(entry.conflicts, "KeyUsageStarted");
  return !stoppedOnRequest && isLater(start, { version: stoppedFor }) && isLater(start, ownStart);
}

/** An overtaken restore called off the pending deletion, so an operator must decide. */
export function isDeletionDisputed({ key, conflicts }: KeyWithConflicts): boolean {
  const restore = latest(conflicts, "KeyRestored");
  return !restore?.resolved && isLater(restore, key.writes.KeyDeletionScheduled);
}

function latest(conflicts: readonly Conflict[], type: WriteType): Conflict | undefined {
  return conflicts.findLast(({ write }) => write === type);
}

type Versioned = { version: KeyVersion } | undefined;

/** Undefined counts as earliest. */
function isLater(a: Versioned, b: Versioned): boolean {
  return a !== undefined && (b === undefined || compareVersions(a.version, b.version) > 0);
}
