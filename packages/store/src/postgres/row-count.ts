/** Whether the tables still have the rows that the region has counted into them. */

import { countersUnder } from "@keyfleet/domain";
import type pg from "pg";
import { decodeState } from "./stored-state.ts";

/** A count reads whole tables, so it gets at most this share of the time. */
const REST_PER_COUNT = 100;
/** Small tables are counted whenever someone asks. */
const NEGLIGIBLE_MS = 20;
const LONGEST_REST_MS = 300_000;

// One statement, so that all three are of one instant.
const COUNT = `SET LOCAL lock_timeout = 500;
  SELECT state, (SELECT count(*) FROM keys)::int AS keys,
    (SELECT count(*) FROM records WHERE NOT deleted)::int AS records,
    1000 * extract(epoch FROM clock_timestamp() - statement_timestamp())::float AS "tookMs"
  FROM region_state`;

export interface Shortfall {
  table: "keys" | "records";
  found: number;
  expected: number;
}

export class RowCount {
  #shortfalls: Shortfall[] = [];
  #dueAt = 0;

  /** A shortfall is checked again at each call. */
  async shortfalls(client: pg.ClientBase): Promise<Shortfall[]> {
    if (performance.now() < this.#dueAt && this.#shortfalls.length === 0) return [];
    const results = (await client.query(COUNT)) as unknown as pg.QueryResult[];
    const row = results[1]?.rows[0];
    if (!row) return [];
    const { counters } = decodeState(row.state);
    const sum = (prefix: string) =>
      Object.values(countersUnder(counters, prefix)).reduce((total, count) => total + count, 0);
    const counts: Shortfall[] = [
      { table: "keys", found: row.keys, expected: sum("known") },
      { table: "records", found: row.records, expected: sum("records") },
    ];
    this.#shortfalls = counts.filter(({ found, expected }) => found < expected);
    const restMs = Math.max(row.tookMs - NEGLIGIBLE_MS, 0) * REST_PER_COUNT;
    this.#dueAt = performance.now() + Math.min(restMs, LONGEST_REST_MS);
    return this.#shortfalls;
  }
}
