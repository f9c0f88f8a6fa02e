/** Reads the region's state together with the identity of the database that holds it. */
import { recoveryStateOf } from "@keyfleet/domain";
import { StoreEmptied } from "../errors.ts";
import type { RegionView } from "../store.ts";
import { decodeState } from "./stored-state.ts";

/**
 * A restored dump or a cloned database gets new object ids; a restart, a new start time; a promoted
 * standby, a new timeline, which the name of the current WAL file starts with.
 * Aurora has no such file. Raw SQL, since it is mostly calls of system functions.
 */
export const VIEW_COLUMNS = `state, revision,
  (SELECT oid FROM pg_database WHERE datname = current_database()) || '/' || tableoid AS id,
  extract(epoch FROM pg_postmaster_start_time())::text AS boot,
  CASE WHEN pg_is_in_recovery() THEN 'standby'
    WHEN to_regproc('aurora_version') IS NOT NULL THEN 'aurora'
    ELSE (pg_control_system()).system_identifier || '/' ||
      left(pg_walfile_name(pg_current_wal_lsn()), 8) END AS timeline,
  floor(extract(epoch FROM clock_timestamp()) * 1000)::float8 AS now`;

export const READ_VIEW = `SELECT ${VIEW_COLUMNS} FROM region_state`;

interface ViewRow {
  state: string;
  revision: string;
  id: string;
  boot: string;
  timeline: string;
  now: number;
}

/** The row is missing if the table was emptied, and for a moment in a new database. */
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
