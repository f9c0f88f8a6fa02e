/** Writes that a primary acknowledged and the version that won never saw. */
import { z } from "zod";
import { descendsFrom, type KeyState, type WriteType, writeType } from "./key.ts";
import { compareVersions, keyVersion, wholeNumber } from "./version.ts";

export const conflict = z.object({
  write: writeType,
  /** Its primary is the region that acknowledged the write. */
  version: keyVersion,
  at: wholeNumber,
  resolved: z.boolean(),
});
export type Conflict = z.infer<typeof conflict>;

const STOPPING_WRITES: WriteType[] = ["KeyUsageStopped", "KeyDeletionScheduled", "KeyDestroyed"];

export function overtakenWrites(winner: KeyState, loser: KeyState): Conflict[] {
  return writeType.options.flatMap((write) => {
    const stamp = loser.writes[write];
    if (!stamp) return [];
    const kept = winner.writes[write];
    const order = kept ? compareVersions(kept.version, stamp.version) : -1;
    const seen = order === 0 || (order > 0 && descendsFrom(winner, stamp.version));
    return seen ? [] : [{ write, ...stamp, resolved: false }];
  });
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
