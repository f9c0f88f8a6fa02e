/** Keys as operators see them: everything but the material, sealed or not. */
import {
  arnIn,
  followersOf,
  formatVersion,
  isEnabled,
  type KeyAttributes,
  type KeyEntry,
  type KeyEventType,
  type KeyStatus,
  ownCopyOf,
  type ReplicaStatus,
  replicaStatus,
} from "@keyfleet/domain";
import type { KeyQuery } from "@keyfleet/store";
import type { Region } from "../region.ts";
import type { Page } from "./fleet-access.ts";

export const PAGE_SIZE = 500;

export interface KeyView {
  keyId: string;
  accountId: string;
  /** In the primary's region. */
  arn: string;
  attributes: KeyAttributes;
  exportable: boolean;
  checkValue: string;
  createdAt: number;
  version: string;
  primary: string;
  replicas: string[];
  successor?: string | undefined;
  status: KeyStatus;
  enabled: boolean;
  /** When the key is due to be destroyed, or was. */
  deleteAt?: number | undefined;
  /** Whether the answering region can open the material, and why not if it should. */
  held: boolean;
  failure?: string | undefined;
  /** Only from the primary. */
  replication: Record<string, ReplicaStatus>;
  /** The latest events that the answering region applied. */
  history: { type: KeyEventType; version: string; region: string; at: number; appliedAt: number }[];
}

export function viewOfKey(entry: KeyEntry, region: string): KeyView {
  const { facts, version, replicas, successor, status, deleteAt } = entry.key;
  const { keyId, accountId, attributes, exportable, checkValue, createdAt } = facts;
  const replication: KeyView["replication"] = {};
  for (const follower of version.primary === region ? followersOf(entry.key) : []) {
    const replica = replicaStatus(entry, follower);
    if (replica) replication[follower] = replica;
  }
  return {
    ...{ keyId, accountId, attributes, exportable, checkValue, createdAt },
    ...{ replicas, successor, status, enabled: isEnabled(entry), deleteAt, replication },
    arn: arnIn(version.primary, facts),
    version: formatVersion(version),
    primary: version.primary,
    held: ownCopyOf(entry, region) !== undefined,
    failure: entry.failure,
    history: entry.history.map((item) => {
      return { ...item, version: formatVersion(item.version), region: item.version.primary };
    }),
  };
}

export async function pageOfKeys(
  { store }: Region,
  query: Omit<KeyQuery, "limit">,
  limit = PAGE_SIZE,
): Promise<Page<KeyEntry>> {
  const items = await store.keys({ ...query, limit });
  return { items, next: items.length === limit ? items.at(-1)?.key.facts.keyId : undefined };
}
