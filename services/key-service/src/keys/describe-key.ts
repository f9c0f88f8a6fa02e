/** Keys as the AWS API shows them. */
import type { DeriveKeyUsage, KeyCheckValueAlgorithm } from "@keyfleet/aws-protocol";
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
  } as const;
}

export function describeKey(entry: Described, region: string) {
  const { key } = entry;
  const summary = summarizeKey(entry, region);
  const stop = key.enabled ? stopInForce(entry) : undefined;
  const usageChanged = timestamp(stop?.at ?? key.usageChangedAt);
  // The domain stores two of the enums as plain strings, validated when the key was made.
  const details = {
    KeyCheckValueAlgorithm: key.facts.checkValueAlgorithm as KeyCheckValueAlgorithm,
    KeyOrigin: key.facts.origin,
    DeriveKeyUsage: key.facts.deriveKeyUsage as DeriveKeyUsage | undefined,
    CreateTimestamp: seconds(key.facts.createdAt),
    UsageStartTimestamp: summary.Enabled ? usageChanged : undefined,
    UsageStopTimestamp: summary.Enabled ? undefined : usageChanged,
    DeletePendingTimestamp: key.status === "DELETE_PENDING" ? timestamp(key.deleteAt) : undefined,
    DeleteTimestamp: key.status === "DELETE_COMPLETE" ? timestamp(key.deleteAt) : undefined,
  };
  const replication = key.version.primary === region ? describeReplication(entry) : undefined;
  // `Object.assign` is several times faster here than a spread.
  return Object.assign(summary, details, replication);
}

function describeReplication(entry: Described) {
  const statuses = followersOf(entry.key).flatMap((follower) => {
    const replica = replicaStatus(entry, follower);
    if (!replica) return [];
    return [[follower, { Status: replica.status, StatusMessage: replica.reason }] as const];
  });
  if (statuses.length === 0) return undefined;
  return {
    MultiRegionKeyType: "PRIMARY" as const,
    ReplicationStatus: Object.fromEntries(statuses),
    UsingDefaultReplicationRegions: entry.key.usingDefaultRegions,
  };
}

export const seconds = (milliseconds: number) => milliseconds / 1000;
const timestamp = (time: number | undefined) => (time === undefined ? undefined : seconds(time));
