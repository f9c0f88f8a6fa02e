/** A region never forgets a version or conflict, and acknowledges, audits and publishes each. */
import { formatVersion, type KeyEntry, type KeyVersion } from "@keyfleet/domain";
import { isOlder } from "../facts.ts";
import type { Violation } from "../violation.ts";
import {
  breach,
  breaches,
  type Commit,
  changedKeys,
  type Inside,
  isSame,
  type Moment,
  queuedBy,
} from "./observations.ts";

export const isBelow = (a: KeyVersion, b: KeyVersion) =>
  isOlder(formatVersion(a), formatVersion(b));

export function* checkKeyEntries(inside: Inside): Generator<Violation> {
  const { firstAcks, publishedAt } = whatWasPublished(inside);
  const applied = new Set<string>();
  for (const commit of inside.all.commits) {
    const { region, atMs } = commit;
    const wasPublished = (name: string) => (publishedAt.get(name) ?? Infinity) <= atMs;
    const queued = queuedBy(commit);
    for (const [entry, old] of changedKeys(commit)) {
      const { key, acks, conflicts, failure, history } = entry;
      const { keyId } = key.facts;
      const followers = [...key.replicas, ...key.retiring];
      const announces = queued.some((text) => isConflictRecord(text, keyId));
      const problems = {
        "took a key back to an older version": old && isBelow(key.version, old.key.version),
        "has a history that ends elsewhere": !isSame(history.at(-1)?.version, key.version),
        "keeps a merged mirror without the events that it came from":
          Boolean(entry.mergedMirror) !== Boolean(entry.overtaken?.length),
        "dropped a conflict": old?.conflicts.some((it) => !hasConflict(entry, it.version)),
        "resolved a conflict by itself": conflicts.some(({ resolved }) => resolved),
        "kept a new conflict to itself": conflicts.some(({ version }) => {
          const isNew = !old || !hasConflict(old, version);
          return isNew && !announces && !wasPublished(`${keyId} ${formatVersion(version)}`);
        }),
        "counts an acknowledgement that was not given": Object.entries(acks).some(([from, ack]) => {
          const isWanted = followers.includes(from) && key.version.primary === region;
          return !isWanted || !wasPublished(`${from} ${keyId} ${formatVersion(ack.version)}`);
        }),
        "went back to an older acknowledgement": Object.entries(acks).some(([from, ack]) => {
          return isBelow(ack.version, old?.acks[from]?.version ?? ack.version);
        }),
        "cannot open a sound copy": failure && !inside.hasBegun(atMs, ["wrong-identity"]),
        "misses a change in its audit trail": old && !isAudited(commit, entry, old),
      };
      yield* breaches("synchronized-is-true", commit, problems, keyId);
    }
    for (const { key } of queued.length > 0 ? commit.keys.values() : []) {
      if (![...key.replicas, ...key.retiring].includes(region)) continue;
      applied.add(`${region} ${key.facts.keyId} ${formatVersion(key.version)}`);
    }
  }
  for (const [name, append] of firstAcks) {
    if (applied.has(name) || !inside.faultFree.at(append.atMs)) continue;
    yield breach("synchronized-is-true", append, "confirmed a version that was not meant for it");
  }
}

/** When each acknowledgement and each conflict first reached the log. */
function whatWasPublished({ all }: Inside) {
  const firstAcks = new Map<string, Moment>();
  const publishedAt = new Map<string, number>();
  for (const append of all.appends.toReversed()) {
    const { event, region, atMs } = append;
    for (const { keyId, version } of event.type === "ReplicaSynchronized" ? event.keys : []) {
      const name = `${region} ${keyId} ${formatVersion(version)}`;
      firstAcks.set(name, append);
      publishedAt.set(name, atMs);
    }
    if (event.type !== "ConflictsRecorded") continue;
    for (const { version } of event.conflicts) {
      publishedAt.set(`${event.keyId} ${formatVersion(version)}`, atMs);
    }
  }
  return { firstAcks, publishedAt };
}

export function hasConflict({ conflicts }: KeyEntry, version: KeyVersion): boolean {
  return conflicts.some((conflict) => isSame(conflict.version, version));
}

function isConflictRecord(text: string, keyId: string): boolean {
  return text.includes(`"ConflictsRecorded","keyId":"${keyId}"`);
}

/** A region audits each replica version that it gains or drops, and each acknowledgement. */
function isAudited({ region, audit, before }: Commit, entry: KeyEntry, old: KeyEntry): boolean {
  const { key, acks } = entry;
  const records = audit.slice(before?.audit.length).map(({ text }) => text);
  const has = (...pieces: string[]) =>
    records.some((text) => [key.facts.keyId, ...pieces].every((piece) => text.includes(piece)));
  if (entry.text === old.text) {
    return Object.entries(acks).every(([from, ack]) => {
      const kind = key.replicas.includes(from) ? "ExportKeyReplica" : "DeleteKeyReplica";
      return ack === old.acks[from] || has(kind, `"${from}"`);
    });
  }
  if (key.version.primary === region || entry.failure || old.failure) return true;
  if (key.sealed[region]) return has("ImportKeyReplica", formatVersion(key.version));
  return !old.key.sealed[region] || has("DeleteKeyReplica");
}
