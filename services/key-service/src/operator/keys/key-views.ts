import {
  arnIn,
  followersOf,
  formatVersion,
  isEnabled,
  type KeyEntry,
  ownCopyOf,
  replicaStatus,
} from "@keyfleet/domain";
import { type KeyView, PAGE_SIZE, type Page } from "@keyfleet/operator-api";
import type { KeyQuery } from "@keyfleet/store";
import type { Region } from "../../region.ts";

export function viewOfKey(entry: KeyEntry, region: string): KeyView {
  const { facts, version, replicas, retired, successor, status, deleteAt } = entry.key;
  const { keyId, accountId, attributes, exportable, checkValue, createdAt } = facts;
  const replication: KeyView["replication"] = {};
  for (const follower of version.primary === region ? followersOf(entry.key) : []) {
    const replica = replicaStatus(entry, follower);
    if (replica) replication[follower] = replica;
  }
  return {
    ...{ keyId, accountId, attributes, exportable, checkValue, createdAt },
    ...{ replicas, retired, successor, status, enabled: isEnabled(entry), deleteAt, replication },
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
