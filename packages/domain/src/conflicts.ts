/** Writes that a primary acknowledged and the version that won never saw. */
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
    const seen = order === 0 || (followed && !wasForgotten(write, stamp.version, winner, loser));
    return seen ? [] : [{ write, ...stamp, resolved: false }];
  });
}

/**
 * A primary restored from a backup forks its own reign, which versions cannot show. A later stop
 * stands for a forgotten one, but a later change of replicas may name other regions. The regions
 * give it away: they differ in a way that no write since accounts for.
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
  const regionsOf = ({ version, replicas }: KeyState) => [version.primary, ...replicas];
  return regionsOf(key).some((region) => !regionsOf(other).includes(region));
}

/** The union, in version order; resolved anywhere is resolved. Gives `known` itself if no news. */
export function mergeConflicts(known: Conflict[], heard: readonly Conflict[]): Conflict[] {
  let merged = known;
  for (const item of heard) {
    const twin = merged.find((other) => compareVersions(other.version, item.version) === 0);
    if (twin && (twin.resolved || !item.resolved)) continue;
    merged = [...merged.filter((other) => other !== twin), item];
    merged.sort((a, b) => compareVersions(a.version, b.version));
  }
  return merged;
}

/** An overtaken stop or deletion stops the key, unless someone has started it since. */
export function owesStop(key: KeyState, conflicts: readonly Conflict[]): boolean {
  if (!key.enabled) return false;
  const started = key.writes.KeyUsageStarted?.version;
  return conflicts.some(
    ({ write, version }) =>
      STOPPING_WRITES.includes(write) &&
      compareVersions(version, key.version) < 0 &&
      (!started || compareVersions(started, version) < 0),
  );
}
