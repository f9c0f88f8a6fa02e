/** Converts keys and records to table rows and back. */
import {
  asciiJson,
  awaitedRegions,
  dueTime,
  type KeyEntry,
  type KeyEvent,
  type RecordEvent,
  readStoredEvent,
  visibleStatus,
} from "@keyfleet/domain";
import type { StoredRecord } from "../row-types.ts";
import { searchTextOfKey, searchTextOfRecord } from "../search-text.ts";
import type { Storable } from "./encoding.ts";

type LocalPart = Omit<KeyEntry, "key" | "text">;

export function keyRow(entry: KeyEntry, region: string) {
  const { key, text, ...local } = entry;
  const awaiting = key.version.primary === region ? awaitedRegions(entry) : [];
  return {
    key_id: key.facts.keyId,
    account_id: key.facts.accountId,
    primary_region: key.version.primary,
    successor: key.successor,
    status: visibleStatus(entry, region),
    awaiting: awaiting.length > 0 ? awaiting : undefined,
    due_at: dueTime(entry, region),
    changed_at: Math.floor(entry.changedAt),
    has_conflicts: entry.conflicts.length > 0,
    event: text,
    local: asciiJson(local satisfies LocalPart),
    search: searchTextOfKey(entry),
  };
}

export function keyFromRow({ event, local }: { event: string; local: string }): KeyEntry {
  const { key } = readStoredEvent<KeyEvent>(event);
  return { key, text: event, ...(JSON.parse(local) as LocalPart) };
}

export function recordRow(record: StoredRecord, storable: Storable) {
  const search = searchTextOfRecord(record);
  return {
    kind: record.kind,
    account_id: record.accountId,
    name: record.name,
    key_id: record.keyId,
    deleted: record.value === null,
    expires_at: record.expiresAt,
    event: record.text,
    search: search && storable(search),
  };
}

export function recordFromRow<Value>({ event }: { event: string }): StoredRecord<Value> {
  return { ...readStoredEvent<RecordEvent>(event).record, text: event } as StoredRecord<Value>;
}
