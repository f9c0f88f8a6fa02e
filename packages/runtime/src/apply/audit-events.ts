/** What replication adds to the audit trail, under the names that APC gives it. */
import { formatVersion, type KeyEntry, keyServiceEvent, ownCopyOf } from "@keyfleet/domain";

const SYNCHRONIZE = "SynchronizeMultiRegionKey";

type Here = { region: string; now: number };

/** In a region that holds the key, or did until this version. */
export function appliedEvents(previous: KeyEntry | undefined, entry: KeyEntry, here: Here) {
  const holds = ownCopyOf(entry, here.region) !== undefined;
  const held = previous && ownCopyOf(previous, here.region);
  if (entry.text === previous?.text || !(holds || held)) return [];
  const details = {
    replicationRegion: here.region,
    replicationType: holds ? "ImportKeyReplica" : "DeleteKeyReplica",
    keyVersion: formatVersion(entry.key.version),
    change: entry.history.at(-1)?.type,
  };
  return [keyServiceEvent(SYNCHRONIZE, here, entry.key.facts, details)];
}

/** In the primary's region, once a follower has answered. */
export function acknowledgedEvent(entry: KeyEntry, follower: string, here: Here) {
  const ack = entry.acks[follower];
  return keyServiceEvent(SYNCHRONIZE, here, entry.key.facts, {
    replicationRegion: follower,
    replicationType: entry.key.replicas.includes(follower)
      ? "ExportKeyReplica"
      : "DeleteKeyReplica",
    keyVersion: ack && formatVersion(ack.version),
    failure: ack?.failure,
  });
}
