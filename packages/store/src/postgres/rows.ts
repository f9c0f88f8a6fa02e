/** Between the domain's values and table rows. */

import {
  asciiJson,
  awaitedRegions,
  dueTime,
  type KeyEntry,
  type KeyEvent,
  type RecordEvent,
  readStoredEvent,
  recoveryStateOf,
  visibleStatus,
} from "@keyfleet/domain";
import { StoreEmptied } from "../errors.ts";
import { searchTextOfKey, searchTextOfRecord } from "../search-text.ts";
import type { RegionView, StoredRecord } from "../store.ts";
import type { Storable } from "./encoding.ts";
import { decodeState } from "./stored-state.ts";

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

/**
 * A restored dump or a cloned database gets new object ids; a restart, a new start time; a promoted
 * standby, a new timeline, which the name of the current WAL file starts with. Aurora has no such file.
 */
export const VIEW_COLUMNS = `state, revision,
  (SELECT oid FROM pg_database WHERE datname = current_database()) || '/' || tableoid AS id,
  extract(epoch FROM pg_postmaster_start_time())::text AS boot,
  CASE WHEN pg_is_in_recovery() THEN 'standby'
    WHEN to_regproc('aurora_version') IS NOT NULL THEN 'aurora'
    ELSE (pg_control_system()).system_identifier || '/' ||
      left(pg_walfile_name(pg_current_wal_lsn()), 8) END AS timeline,
  floor(extract(epoch FROM clock_timestamp()) * 1000)::float8 AS now`;

export interface ViewRow {
  state: string;
  revision: string;
  id: string;
  boot: string;
  timeline: string;
  now: number;
}

/** A new database has its tables a moment before it has the row. */
export function viewFromRow(
  row: ViewRow | undefined,
  region: string,
): RegionView & { revision: number } {
  if (!row) throw new StoreEmptied(region, new Error("The table region_state is empty."));
  const state = decodeState(row.state);
  const database = { id: row.id, boot: row.boot, timeline: row.timeline };
  const recoveryState = recoveryStateOf(state, database);
  return { state, database, recoveryState, now: row.now, revision: Number(row.revision) };
}
