/** Keys as the AWS API shows them. */
import {
  arnIn,
  followersOf,
  isEnabled,
  type KeyEntry,
  replicaStatus,
  spellAttributes,
  stopInForce,
} from "@keyfleet/domain";

type Described = Pick<KeyEntry, "key" | "acks" | "conflicts">;

export function summarizeKey(entry: Described, region: string) {
  const { key } = entry;
  const { facts, version } = key;
  const isPrimary = version.primary === region;
  const replicated = key.replicas.length > 0;
  return {
    KeyArn: arnIn(region, facts),
    KeyState: key.status,
    KeyAttributes: spellAttributes(facts.attributes),
    KeyCheckValue: facts.checkValue,
    Exportable: facts.exportable,
    Enabled: isEnabled(entry),
    MultiRegionKeyType: replicated ? (isPrimary ? "PRIMARY" : "REPLICA") : undefined,
    PrimaryRegion: isPrimary ? undefined : version.primary,
  };
}

export function describeKey(entry: Described, region: string) {
  const { key } = entry;
  const stop = key.enabled ? stopInForce(entry) : undefined;
  const enabled = key.enabled && !stop;
  const usageChanged = seconds(stop?.at ?? key.usageChangedAt);
  const details = {
    KeyCheckValueAlgorithm: key.facts.checkValueAlgorithm,
    KeyOrigin: key.facts.origin,
    DeriveKeyUsage: key.facts.deriveKeyUsage,
    CreateTimestamp: seconds(key.facts.createdAt),
    UsageStartTimestamp: enabled ? usageChanged : undefined,
    UsageStopTimestamp: enabled ? undefined : usageChanged,
    DeletePendingTimestamp: key.status === "DELETE_PENDING" ? seconds(key.deleteAt) : undefined,
    DeleteTimestamp: key.status === "DELETE_COMPLETE" ? seconds(key.deleteAt) : undefined,
  };
  const replication = key.version.primary === region ? describeReplication(entry) : undefined;
  // Several times as quick as a spread that adds members.
  return Object.assign(summarizeKey(entry, region), details, replication);
}

function describeReplication(entry: Described) {
  const statuses = followersOf(entry.key).flatMap((follower) => {
    const replica = replicaStatus(entry, follower);
    return replica ? [[follower, { Status: replica.status, StatusMessage: replica.reason }]] : [];
  });
  if (statuses.length === 0) return undefined;
  return {
    MultiRegionKeyType: "PRIMARY",
    ReplicationStatus: Object.fromEntries(statuses),
    UsingDefaultReplicationRegions: entry.key.usingDefaultRegions,
  };
}

export function seconds(milliseconds: number | undefined): number | undefined {
  return milliseconds === undefined ? undefined : milliseconds / 1000;
}
