/** Moving the primary role, and what a region then owes its keys. */
import { owesStop } from "./conflicts.ts";
import type { KeyChange } from "./events.ts";
import { holdersOf, MAX_LINEAGE_LENGTH } from "./key.ts";
import { destroyKey, nextVersion, type Occasion } from "./key-commands.ts";
import { dueTime, type KeyEntry } from "./key-entry.ts";
import { nextSequence } from "./version.ts";

/**
 * The first half of a planned promotion: the primary stops writing and names its successor. The
 * successor starts the next epoch itself, so no two regions can ever sign the same version.
 */
export function offerHandover(entry: KeyEntry, successor: string, occasion: Occasion): KeyChange {
  return nextVersion(entry, "HandoverOffered", { successor }, occasion);
}

export function forcePromotion(entry: KeyEntry, occasion: Occasion): KeyChange {
  // With an offer in hand nothing can be overtaken, and the history should say so.
  const offered = entry.key.successor === occasion.region;
  return startReign(entry, offered ? "HandoverAccepted" : "PromotionForced", occasion);
}

/** The change that the region should make to the key by itself now, if any. */
export function dueChange(entry: KeyEntry, occasion: Occasion): KeyChange | undefined {
  const due = dueTime(entry, occasion.region);
  if (due === undefined || due > occasion.calendarNow) return undefined;
  if (entry.key.successor) return startReign(entry, "HandoverAccepted", occasion);
  if (!owesStop(entry.key, entry.conflicts)) return destroyKey(entry, occasion);
  const changes = { enabled: false, usageChangedAt: occasion.calendarNow };
  return nextVersion(entry, "KeyStoppedByConflict", changes, occasion);
}

function startReign(
  entry: KeyEntry,
  type: "HandoverAccepted" | "PromotionForced",
  occasion: Occasion,
): KeyChange {
  const { version, lineage } = entry.key;
  const changes = {
    version: {
      epoch: version.epoch + 1,
      primary: occasion.region,
      sequence: nextSequence(version.sequence, occasion.now),
    },
    replicas: holdersOf(entry.key)
      .filter((region) => region !== occasion.region)
      .sort(),
    lineage: [...lineage, version].slice(-MAX_LINEAGE_LENGTH),
    successor: undefined,
    mandate: undefined,
  };
  return nextVersion(entry, type, changes, occasion);
}
