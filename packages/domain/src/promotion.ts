/** Promotions, and the changes that a region makes to a key without being asked. */
import { owedStop, owesStart } from "./conflicts.ts";
import type { KeyChange } from "./events.ts";
import { holdersOf, MAX_LINEAGE_LENGTH } from "./key.ts";
import { type CommandContext, changeMirror, destroyKey, nextVersion } from "./key-commands.ts";
import { dueTime, isVersionAmbiguous, type KeyEntry } from "./key-entry.ts";
import { nextSequence } from "./version.ts";

/**
 * The first half of a planned promotion: the primary stops writing and names its successor. The
 * successor starts the next epoch itself, so no two regions can ever sign the same version.
 */
export function offerHandover(entry: KeyEntry, successor: string, context: CommandContext) {
  return nextVersion(entry, "HandoverOffered", { successor }, context);
}

export function forcePromotion(entry: KeyEntry, context: CommandContext): KeyChange {
  // The old primary stopped writing when it offered the key, so this counts as a planned promotion.
  const offered = entry.key.successor === context.region;
  return startTerm(entry, offered ? "HandoverAccepted" : "PromotionForced", context);
}

/**
 * The change that the region should make to the key by itself now, if any. `witnessedUntil` is the
 * calendar time that all witnesses agree has come: only a deadline within it destroys a key.
 */
export function dueChange(
  entry: KeyEntry,
  context: CommandContext,
  witnessedUntil: number,
): KeyChange | undefined {
  const due = dueTime(entry, context.region);
  if (due === undefined) return undefined;
  if (entry.refusedDestruction) return startTerm(entry, "PromotionForced", context);
  if (entry.key.successor) return startTerm(entry, "HandoverAccepted", context);
  const usageChangedAt = context.calendarNow;
  const stoppedFor = owedStop(entry)?.version;
  if (stoppedFor) {
    const changes = { enabled: false, usageChangedAt, stoppedFor };
    return nextVersion(entry, "KeyStoppedByConflict", changes, context);
  }
  if (owesStart(entry)) {
    const changes = { enabled: true, usageChangedAt, stoppedFor: undefined };
    const { type, key } = nextVersion(entry, "KeyUsageStarted", changes, context);
    // Left out of `writes`: this start is automatic, and must not outrank a stop that arrives later.
    return { type, key: { ...key, writes: entry.key.writes } };
  }
  if (entry.mergedMirror) return changeMirror(entry, entry.mergedMirror, context);
  if (isVersionAmbiguous(entry)) return nextVersion(entry, "KeyResealed", {}, context);
  return due <= witnessedUntil ? destroyKey(entry, context) : undefined;
}

function startTerm(
  entry: KeyEntry,
  type: "HandoverAccepted" | "PromotionForced",
  context: CommandContext,
): KeyChange {
  const { version, lineage } = entry.key;
  const changes = {
    version: {
      epoch: (entry.refusedDestruction ?? version).epoch + 1,
      primary: context.region,
      sequence: nextSequence(version.sequence, context.now, context.sequenceFloor),
    },
    replicas: holdersOf(entry.key)
      .filter((region) => region !== context.region)
      .sort(),
    lineage: [...lineage, version].slice(-MAX_LINEAGE_LENGTH),
    successor: undefined,
    mandate: undefined,
  };
  return nextVersion(entry, type, changes, context);
}
