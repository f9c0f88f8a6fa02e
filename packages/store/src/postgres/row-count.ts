/** Compares the tables with the region's counters, to notice rows that someone else removed. */

import { sumOfCounters } from "@keyfleet/domain";
import type pg from "pg";
import { lastRows } from "./connection.ts";
import { decodeState } from "./stored-state.ts";

/** A count scans whole tables, so the pause after it is this many times as long as it took. */
const REST_PER_COUNT = 100;
/** Small tables are counted whenever someone asks. */
const NEGLIGIBLE_MS = 20;
const LONGEST_REST_MS = 300_000;

// One statement, so that the state and the counts come from one snapshot. Raw SQL, so that the lock
// timeout travels with it. Unless `count` is set it only probes for a key, which costs no scan.
const readContents = (count: boolean) => `SET LOCAL lock_timeout = 500;
  SELECT state, (SELECT min(key_id) FROM keys) IS NOT NULL AS "hasKeys",
    (SELECT count(*) FROM keys WHERE ${count})::int AS keys,
    (SELECT count(*) FROM records WHERE ${count} AND NOT deleted)::int AS records,
    1000 * extract(epoch FROM clock_timestamp() - statement_timestamp())::float AS "tookMs"
  FROM region_state`;

interface Shortfall {
  table: "keys" | "records";
  found: number;
  expected: number;
}

export class RowCount {
  #shortfalls: Shortfall[] = [];
  #dueAt = 0;

  /** Undefined: the region's state is gone. A shortfall is counted again at each call. */
  async shortfalls(client: pg.ClientBase): Promise<Shortfall[] | undefined> {
    const isDue = performance.now() >= this.#dueAt || this.#shortfalls.length > 0;
    const [row] = lastRows(await client.query(readContents(isDue)));
    if (!row) return undefined;
    const { counters } = decodeState(row.state);
    const keys: Shortfall = {
      table: "keys",
      found: row.keys,
      expected: sumOfCounters(counters, "known"),
    };
    if ((counters.primaries || counters.replicas) && !row.hasKeys) return [keys];
    if (!isDue) return [];
    const counts: Shortfall[] = [
      keys,
      { table: "records", found: row.records, expected: sumOfCounters(counters, "records") },
    ];
    this.#shortfalls = counts.filter(({ found, expected }) => found < expected);
    const restMs = Math.max(row.tookMs - NEGLIGIBLE_MS, 0) * REST_PER_COUNT;
    this.#dueAt = performance.now() + Math.min(restMs, LONGEST_REST_MS);
    return this.#shortfalls;
  }
}
