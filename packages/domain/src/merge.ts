/** The merge rule: the higher version wins, whatever order events come in and however often. */
import { mergeConflicts, overtakenWrites } from "./conflicts.ts";
import type { Acknowledgement, KeyEvent, Signed } from "./events.ts";
import { factsText, followersOf, holdersOf, type KeyState } from "./key.ts";
import type { KeyEntry } from "./key-entry.ts";
import { compareVersions, sameReign } from "./version.ts";

const MAX_HISTORY_LENGTH = 20;

/** Gives `entry` itself when the event changes nothing. */
export function mergeKeyEvent(
  entry: KeyEntry | undefined,
  { event, text }: Signed<KeyEvent>,
  now: number,
): KeyEntry {
  const { key } = event;
  if (entry && compareVersions(key.version, entry.key.version) <= 0) {
    const conflicts = mergeConflicts(entry.conflicts, overtakenWrites(entry.key, key));
    return conflicts === entry.conflicts ? entry : { ...entry, conflicts };
  }
  const applied = { type: event.type, version: key.version, at: event.at, appliedAt: now };
  return {
    key,
    text,
    changedAt: now,
    acks: entry && sameReign(entry.key.version, key.version) ? acksStillWanted(entry, key) : {},
    conflicts: entry ? mergeConflicts(entry.conflicts, overtakenWrites(key, entry.key)) : [],
    history: [...(entry?.history ?? []), applied].slice(-MAX_HISTORY_LENGTH),
  };
}

/** Gives `entry` itself when the acknowledgement is no news. */
export function mergeAcknowledgement(
  entry: KeyEntry,
  follower: string,
  { version, failure }: Acknowledgement,
): KeyEntry {
  const { key } = entry;
  const known = entry.acks[follower];
  const order = known ? compareVersions(version, known.version) : 1;
  const isNews = order > 0 || (order === 0 && failure !== known?.failure);
  const isOurs = sameReign(version, key.version) && version.sequence <= key.version.sequence;
  if (!isNews || !isOurs || !followersOf(key).includes(follower)) return entry;
  return { ...entry, acks: { ...entry.acks, [follower]: { version, failure } } };
}

/** Why a well-signed event must still be refused, judging by its content. */
export function illegalChange(entry: KeyEntry | undefined, event: KeyEvent): string | undefined {
  const { version, facts, sealed } = event.key;
  if (event.region !== version.primary) return "signed by a region that is not the key's primary";
  if (version.epoch === 0 && version.primary !== facts.createdIn) {
    return "signed by a region that neither created the key nor was promoted";
  }
  if (entry && factsText(entry.key.facts) !== factsText(facts)) {
    return "changes the key's material or attributes";
  }
  const holders = holdersOf(event.key);
  if (Object.keys(sealed).some((region) => !holders.includes(region))) {
    return "carries material for a region that should not hold it";
  }
  return undefined;
}

function acksStillWanted(entry: KeyEntry, key: KeyState): KeyEntry["acks"] {
  const followers = followersOf(key);
  return Object.fromEntries(
    Object.entries(entry.acks).filter(([region]) => followers.includes(region)),
  );
}
