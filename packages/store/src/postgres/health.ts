/** Finds out, without writing, whether the database would accept a write and keep it durably. */

import type pg from "pg";
import { StoreEmptied, StoreFault, StoreRefuses, StoreUnavailable } from "../errors.ts";
import type { StoreHealth } from "../store.ts";
import type { PostgresOptions } from "./connection.ts";
import { LOCKED, LOST_SESSION } from "./failures.ts";
import { RowCount } from "./row-count.ts";

export const FSYNC_OFF = "fsync is off, so a power cut can lose or corrupt acknowledged writes.";
/** Longer than a write takes to time out, so that one failure is remembered until the next. */
const FAILURE_MEMORY_MS = 30_000;
const AWAITS_STANDBY = "Its commits wait for a standby that synchronous_standby_names requires.";
const LOCK_TIMEOUT = "55P03";
const TIMEOUTS = [LOCK_TIMEOUT, "57014"];

/** What keyfleet does to each table. */
const PRIVILEGES = {
  region_state: ["SELECT", "UPDATE"],
  keys: ["SELECT", "INSERT", "UPDATE"],
  records: ["SELECT", "INSERT", "UPDATE", "DELETE"],
  journal: ["SELECT", "INSERT", "UPDATE", "DELETE"],
  invocations: ["SELECT", "INSERT", "DELETE"],
  quarantine: ["SELECT", "INSERT", "DELETE"],
  audit: ["SELECT", "INSERT", "DELETE"],
};
export const TABLES = Object.keys(PRIVILEGES);
const NEEDS = Object.entries(PRIVILEGES).flatMap(([table, privileges]) =>
  privileges.map((privilege) => `('${table}', '${privilege}')`),
);

// Raw SQL, since it reads only system catalogues and settings.
const SURVEY = `SELECT pg_is_in_recovery() AS standby, current_setting('fsync')::bool AS fsync,
    current_setting('transaction_read_only')::bool AS "readOnly",
    EXISTS (SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND datname = current_database()
      AND query_start < now() - interval '3 seconds') AS "awaitsStandby",
    string_agg(DISTINCT name, ', ') FILTER (WHERE oid IS NULL) AS missing,
    string_agg(DISTINCT name, ', ') FILTER (WHERE relpersistence = 'u') AS unlogged,
    string_agg(DISTINCT name, ', ') FILTER (WHERE row_security_active(oid)) AS secured,
    string_agg(need || ' on ' || name, ', ') FILTER (WHERE NOT has_table_privilege(oid, need)) AS denied
  FROM (VALUES ${NEEDS.join(", ")}) AS needs (name, need)
  LEFT JOIN pg_class ON oid = to_regclass(name)`;

export interface Survey {
  standby: boolean;
  fsync: boolean;
  readOnly: boolean;
  awaitsStandby: boolean;
  /** Comma-separated lists of tables or privileges, for messages. */
  missing: string | null;
  unlogged: string | null;
  secured: string | null;
  denied: string | null;
}

export async function survey(client: pg.ClientBase): Promise<Survey> {
  return (await client.query({ text: SURVEY, name: "survey" })).rows[0];
}

export function accessProblem({ secured, denied }: Survey): string | undefined {
  if (denied) return `The role lacks ${denied}.`;
  return secured ? `Row security applies to the role on ${secured}.` : undefined;
}

export function readOnlyProblem({ standby, readOnly }: Survey): string | undefined {
  if (standby) return "It is a standby.";
  return readOnly ? "It is read-only: default_transaction_read_only is on." : undefined;
}

export function unloggedProblem({ unlogged }: Survey): string | undefined {
  if (!unlogged) return undefined;
  return `A crash would empty its unlogged tables: ${unlogged}. Run ALTER TABLE … SET LOGGED.`;
}

interface Failure {
  reason: string;
  at: number;
}

export class HealthCheck {
  readonly #options: PostgresOptions;
  readonly #pool: pg.Pool;
  readonly #rowCount = new RowCount();
  #failed: Failure | undefined;
  #lostSession: Failure | undefined;

  constructor(options: PostgresOptions, pool: pg.Pool) {
    this.#options = options;
    this.#pool = pool;
  }

  /** A full disk, a trigger or a lock shows only when a write fails. No `error`: it committed. */
  noteWrite(error?: unknown): void {
    const reason = error ? lastingReason(error) : undefined;
    if (reason) this.#failed = { reason, at: performance.now() };
    if (!error) this.#failed = undefined;
    this.noteFailure(error);
  }

  /** A pooler in transaction mode fails calls at random, so a later success does not clear this. */
  noteFailure(error: unknown): void {
    if (!(error instanceof StoreUnavailable) || error.reason !== LOST_SESSION) return;
    this.#lostSession = { reason: LOST_SESSION, at: performance.now() };
  }

  async run(): Promise<StoreHealth> {
    const client = await this.#pool.connect();
    let discard = true;
    try {
      const found = await survey(client);
      if (found.missing) throw this.#emptied(`These tables are gone: ${found.missing}.`);
      const denied = accessProblem(found);
      const contents = denied ? { refusesWrites: denied } : await this.#readContents(client);
      const standbyAway = found.awaitsStandby ? AWAITS_STANDBY : undefined;
      const obstacle = readOnlyProblem(found) ?? standbyAway ?? contents.refusesWrites;
      // A connection stays read-only after the role's or database's setting is turned off again.
      discard = found.readOnly;
      const recent = [this.#lostSession, this.#failed].find((failure) => {
        return failure && performance.now() - failure.at < FAILURE_MEMORY_MS;
      });
      const noFsync = !found.fsync && !this.#options.allowFsyncOff;
      return {
        refusesWrites: obstacle ?? recent?.reason,
        lacksRows: contents.lacksRows,
        mayLoseWrites: noFsync ? FSYNC_OFF : unloggedProblem(found),
      };
    } finally {
      client.release(discard);
    }
  }

  async #readContents(client: pg.ClientBase): Promise<StoreHealth> {
    try {
      const shortfalls = await this.#rowCount.shortfalls(client);
      if (!shortfalls) throw this.#emptied("The table region_state is empty.");
      const lacks = shortfalls.map(({ table, found, expected }) => {
        if (found === 0) throw this.#emptied(`The table ${table} is empty.`);
        return `The table ${table} has ${found} of its ${expected} rows.`;
      });
      return { lacksRows: lacks.join(" ") || undefined };
    } catch (error) {
      if ((error as pg.DatabaseError).code !== LOCK_TIMEOUT) throw error;
      return { refusesWrites: LOCKED };
    }
  }

  #emptied(cause: string): StoreEmptied {
    return new StoreEmptied(this.#options.region, new Error(cause));
  }
}

/** Leaves out lost connections: if the health check gets an answer, that outage is over. */
function lastingReason(error: unknown): string | undefined {
  if (error instanceof StoreFault)
    return `Its last write failed: ${(error.cause as Error).message}`;
  if (!(error instanceof StoreUnavailable)) return undefined;
  const { code = "" } = error.cause as { code?: string };
  return error instanceof StoreRefuses || TIMEOUTS.includes(code) ? error.reason : undefined;
}
