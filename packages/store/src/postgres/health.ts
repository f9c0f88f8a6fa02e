/** Whether the database would take a write, and keep it. It is asked, and nothing is written. */
import type { RegionState } from "@keyfleet/domain";
import type pg from "pg";
import { StoreEmptied, StoreFault, StoreRefuses, StoreUnavailable } from "../errors.ts";
import type { StoreHealth } from "../store.ts";
import type { PostgresOptions } from "./connection.ts";
import { LOCKED } from "./failures.ts";

export const FSYNC_OFF = "fsync is off, so a power cut can lose or corrupt acknowledged writes.";
/** Longer than a write takes to time out, so that one failure is remembered until the next. */
const FAILURE_MEMORY_MS = 30_000;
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

const SURVEY = `SELECT pg_is_in_recovery() AS standby, current_setting('fsync')::bool AS fsync,
    current_setting('transaction_read_only')::bool AS "readOnly",
    string_agg(DISTINCT name, ', ') FILTER (WHERE oid IS NULL) AS missing,
    string_agg(DISTINCT name, ', ') FILTER (WHERE relpersistence = 'u') AS unlogged,
    string_agg(DISTINCT name, ', ') FILTER (WHERE row_security_active(oid)) AS secured,
    string_agg(need || ' on ' || name, ', ') FILTER (WHERE NOT has_table_privilege(oid, need)) AS denied
  FROM (VALUES ${NEEDS.join(", ")}) AS needs (name, need)
  LEFT JOIN pg_class ON oid = to_regclass(name)`;

const CONTENTS = `SET LOCAL lock_timeout = 500;
  SELECT state, (SELECT min(key_id) FROM keys) AS first FROM region_state`;

export interface Survey {
  standby: boolean;
  fsync: boolean;
  readOnly: boolean;
  /** Lists, in words. */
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

export class HealthCheck {
  readonly #options: PostgresOptions;
  readonly #pool: pg.Pool;
  #failed: { reason: string; at: number } | undefined;

  constructor(options: PostgresOptions, pool: pg.Pool) {
    this.#options = options;
    this.#pool = pool;
  }

  /** A full disk, a trigger or a lock shows only when a write meets it. No error: a commit. */
  noteWrite(error?: unknown): void {
    const reason = error ? lastingReason(error) : undefined;
    if (reason) this.#failed = { reason, at: performance.now() };
    if (!error) this.#failed = undefined;
  }

  async run(): Promise<StoreHealth> {
    const client = await this.#pool.connect();
    let discard = true;
    try {
      const found = await survey(client);
      if (found.missing) throw this.#emptied(`These tables are gone: ${found.missing}.`);
      const obstacle = accessProblem(found) ?? (await this.#readContents(client));
      // A role's or database's setting lasts as long as the connection, whatever is altered later.
      discard = found.readOnly;
      const failed = this.#failed;
      const recent = failed && performance.now() - failed.at < FAILURE_MEMORY_MS;
      const noFsync = !found.fsync && !this.#options.allowFsyncOff;
      return {
        refusesWrites: readOnlyProblem(found) ?? obstacle ?? (recent ? failed.reason : undefined),
        mayLoseWrites: noFsync ? FSYNC_OFF : unloggedProblem(found),
      };
    } finally {
      client.release(discard);
    }
  }

  /** Gives the reason if it cannot. */
  async #readContents(client: pg.ClientBase): Promise<string | undefined> {
    const results = await client.query(CONTENTS).catch((error) => {
      if (error.code !== LOCK_TIMEOUT) throw error;
    });
    if (!results) return LOCKED;
    const row = (results as unknown as pg.QueryResult[])[1]?.rows[0];
    if (!row) throw this.#emptied("The table region_state is empty.");
    const { primaries, replicas } = (JSON.parse(row.state) as RegionState).tallies;
    if ((primaries || replicas) && !row.first) throw this.#emptied("The table keys is empty.");
    return undefined;
  }

  #emptied(cause: string): StoreEmptied {
    return new StoreEmptied(this.#options.region, new Error(cause));
  }
}

/** Not a lost connection: that the database answers now shows that this is over. */
function lastingReason(error: unknown): string | undefined {
  if (error instanceof StoreFault)
    return `Its last write failed: ${(error.cause as Error).message}`;
  if (!(error instanceof StoreUnavailable)) return undefined;
  const { code = "" } = error.cause as { code?: string };
  return error instanceof StoreRefuses || TIMEOUTS.includes(code) ? error.reason : undefined;
}
