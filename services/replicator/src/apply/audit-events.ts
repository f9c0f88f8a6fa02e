/** What replication adds to the audit trail, under the names that APC gives it. */
import {
  type AuditEvent,
  formatVersion,
  type KeyEntry,
  keyServiceEvent,
  ownCopyOf,
} from "@keyfleet/domain";

const SYNCHRONIZE = "SynchronizeMultiRegionKey";

type CommandContext = { region: string; now: number };

/** In a region that holds the key, or did until this version. */
export function appliedEvents(
  previous: KeyEntry | undefined,
  entry: KeyEntry,
  context: CommandContext,
): AuditEvent[] {
  const { region } = context;
  const holds = ownCopyOf(entry, region) !== undefined;
  if (entry.text === previous?.text || !(holds || (previous && ownCopyOf(previous, region)))) {
    return [];
  }
  const details = {
    replicationRegion: region,
    replicationType: holds ? "ImportKeyReplica" : "DeleteKeyReplica",
    keyVersion: formatVersion(entry.key.version),
    change: entry.history.at(-1)?.type,
  };
  return [keyServiceEvent(SYNCHRONIZE, context, entry.key.facts, details)];
}

/** In the primary's region, once a follower has answered. */
export function acknowledgedEvent(entry: KeyEntry, follower: string, context: CommandContext) {
  const ack = entry.acks[follower];
  return keyServiceEvent(SYNCHRONIZE, context, entry.key.facts, {
    replicationRegion: follower,
    replicationType: entry.key.replicas.includes(follower)
      ? "ExportKeyReplica"
      : "DeleteKeyReplica",
    keyVersion: ack && formatVersion(ack.version),
    failure: ack?.failure,
  });
}
