/** The merge rule: the higher version wins, whatever order events come in and however often. */

import { mergeConflicts, overtakenWrites } from "./conflicts.ts";
import { type Acknowledgement, type KeyEvent, type Signed, splitSignedText } from "./events.ts";
import {
  descendsFrom,
  factsText,
  followersOf,
  holdersOf,
  type KeyState,
  writeType,
} from "./key.ts";
import { changeTypeOf, type KeyEntry, ownCopyOf } from "./key-entry.ts";
import { mirrorNews, mirrorNewsOfEntry } from "./mirror/overtaken.ts";
import { compareVersions, sameTerm } from "./version.ts";

const MAX_HISTORY_LENGTH = 20;

type KeyAndText = Pick<KeyEntry, "key" | "text">;

/** In `region`, at the time `now`. Gives `entry` itself when the event changes nothing. */
export function mergeKeyEvent(
  entry: KeyEntry | undefined,
  { event, text }: Signed<KeyEvent>,
  now: number,
  region = event.region,
): KeyEntry {
  const { key } = event;
  if (entry && !overtakes({ key, text }, entry)) return withOvertaken(entry, { key, text });
  if (entry && ownCopyOf(entry, region) && isForeignDestruction(key, entry.key)) {
    const known = entry.refusedDestruction;
    if (known && compareVersions(key.version, known) <= 0) return entry;
    return { ...withOvertaken(entry, { key, text }), refusedDestruction: key.version };
  }
  const applied = { type: changeTypeOf(event), version: key.version, at: event.at, appliedAt: now };
  // One config may be wrong, so it takes a caller's own removal or deletion to destroy a copy.
  const isTakenForRetired =
    key.status === "CREATE_COMPLETE" &&
    key.retired?.includes(region) &&
    !holdersOf(key).includes(region);
  return {
    key,
    text,
    changedAt: now,
    acks: entry && sameTerm(entry.key.version, key.version) ? acksStillWanted(entry, key) : {},
    conflicts: entry ? mergeConflicts(entry.conflicts, overtakenWrites(key, entry.key)) : [],
    history: [...(entry?.history ?? []), applied].slice(-MAX_HISTORY_LENGTH),
    ...(entry && isTakenForRetired && { keptCopy: ownCopyOf(entry, region) }),
    ...(entry?.replicaLostAt && { replicaLostAt: entry.replicaLostAt }),
    ...(entry && mirrorNewsOfEntry(key, entry)),
  };
}

/** A restored primary may give one version two contents. Every region picks the same of them. */
export function overtakes(a: KeyAndText, b: KeyAndText): boolean {
  const order = compareVersions(a.key.version, b.key.version);
  if (order !== 0 || a.text === b.text) return order > 0;
  return rankOfContent(a) > rankOfContent(b);
}

/** A kept key ranks above a destroyed one, then a stopped key above an enabled one. */
function rankOfContent({ key, text }: KeyAndText): string {
  const safety = [key.status !== "DELETE_COMPLETE", !key.enabled, key.status === "CREATE_COMPLETE"];
  return `${safety.map(Number)} ${splitSignedText(text).payload}`;
}

function withOvertaken(entry: KeyEntry, loser: KeyAndText): KeyEntry {
  const conflicts = mergeConflicts(entry.conflicts, overtakenWrites(entry.key, loser.key));
  const news = mirrorNews(entry, loser);
  return conflicts === entry.conflicts && !news ? entry : { ...entry, conflicts, ...news };
}

function isForeignDestruction(key: KeyState, own: KeyState): boolean {
  if (key.status !== "DELETE_COMPLETE") return false;
  if (!descendsFrom(key, own.version) || overtakenWrites(key, own).length > 0) return true;
  // If `key` descended from `own`, both would have the same writes up to the version of `own`.
  return writeType.options.some((write) => {
    const [theirs, ours] = [key.writes[write], own.writes[write]];
    if (!theirs || compareVersions(theirs.version, own.version) > 0) return false;
    return theirs.at !== ours?.at || compareVersions(theirs.version, ours.version) !== 0;
  });
}

/** Gives `entry` itself when the acknowledgement changes nothing. */
export function mergeAcknowledgement(
  entry: KeyEntry,
  follower: string,
  { version, failure }: Acknowledgement,
): KeyEntry {
  const { key } = entry;
  const known = entry.acks[follower];
  const order = known ? compareVersions(version, known.version) : 1;
  const isNews = order > 0 || (order === 0 && failure !== known?.failure);
  const isOurs = sameTerm(version, key.version) && version.sequence <= key.version.sequence;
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
    Object.entries(entry.acks).filter(([region, { version }]) => {
      return followers.includes(region) && version.sequence < key.version.sequence;
    }),
  );
}
