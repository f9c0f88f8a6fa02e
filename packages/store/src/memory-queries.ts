/** The store's queries as filters, for the store in memory. */
import {
  awaitedRegions,
  dueTime,
  type KeyEntry,
  type RecordAddress,
  visibleStatus,
} from "@keyfleet/domain";
import type { StoredRecord } from "./row-types.ts";
import type { KeyQuery, RecordQuery } from "./store.ts";

export function matchesKey(entry: KeyEntry, query: KeyQuery, region: string): boolean {
  const { facts, version, successor } = entry.key;
  const { after, ids, accountId, statuses, primary, awaiting } = query;
  const { notChangedBetween: span, dueBy } = query;
  return (
    (after === undefined || facts.keyId > after) &&
    (!ids || ids.includes(facts.keyId)) &&
    (!accountId || facts.accountId === accountId) &&
    (!statuses || statuses.some((status) => status === visibleStatus(entry, region))) &&
    (!primary || version.primary === primary) &&
    (!query.successor || successor === query.successor) &&
    (!awaiting || (version.primary === region && awaitedRegions(entry).includes(awaiting))) &&
    (!span || entry.changedAt < span[0] || entry.changedAt > span[1]) &&
    (dueBy === undefined || (dueTime(entry, region) ?? Infinity) <= dueBy) &&
    (!query.unconfirmed || (version.primary === region && awaitedRegions(entry).length > 0)) &&
    (!query.withConflicts || entry.conflicts.length > 0)
  );
}

export function matchesRecord(record: StoredRecord, query: RecordQuery): boolean {
  const { after, kind, accountId, keyId, expiredBy } = query;
  return (
    (!after || sortKey(record) > sortKey(after)) &&
    (!kind || record.kind === kind) &&
    (!accountId || record.accountId === accountId) &&
    (!keyId || record.keyId === keyId) &&
    (!query.keyIds || query.keyIds.includes(record.keyId ?? "")) &&
    (expiredBy === undefined || (record.expiresAt ?? Infinity) <= expiredBy) &&
    (query.includeDeleted || record.value !== null)
  );
}

export function sortKey({ kind, accountId, name }: RecordAddress): string {
  return `${kind}\0${accountId}\0${name}`;
}
