/**
 * The first release chose its schema by a startup option. Where a URL or a pooler dropped that, its
 * tables went to the first schema of the role's path, mostly `public`, and out of every backup.
 * Raw SQL, since all of it is DDL or reads system catalogues.
 */
import pg from "pg";
import { LIVE_SCHEMA, LOCKS } from "./connection.ts";
import { recordMigrations, requireOwner } from "./migrate.ts";

const RELEASED_MIGRATIONS = 3;
const RELEASED_TABLES = "region_state keys records journal invocations quarantine audit".split(" ");
const VIEW_MARK = "Leads older keyfleet processes to the moved table.";
const DEADLOCK = "40P01";

type Queryable = pg.ClientBase | pg.Pool;

/** A schema that has its own `migrations` is a copy which someone has set aside. */
export async function findStraySchemas(client: pg.Client): Promise<string[]> {
  const { rows } = await client.query(
    `SELECT nspname FROM pg_class JOIN pg_namespace AS space ON space.oid = relnamespace
     WHERE relkind = 'r' AND nspname <> $1 GROUP BY nspname
     HAVING array_agg(relname::text) @> $2::text[]
       AND (nspname = 'public' OR NOT bool_or(relname = 'migrations')) ORDER BY nspname`,
    [LIVE_SCHEMA, RELEASED_TABLES],
  );
  return rows.map(({ nspname }) => nspname);
}

/** Moves them in one commit. The tables keep their object ids, so this does not count as a restore. */
export async function moveStrayTables(client: pg.Client, stray: string, region: string) {
  const from = pg.escapeIdentifier(stray);
  const [owner] = (await client.query(`SELECT region FROM ${from}.region_state`)).rows;
  if (owner) requireOwner(owner.region, region);
  for (let attempt = 1; ; attempt++) {
    try {
      await client.query(`BEGIN; SELECT pg_advisory_xact_lock(${LOCKS.write})`);
      await recordMigrations(client, LIVE_SCHEMA, RELEASED_MIGRATIONS);
      for (const table of RELEASED_TABLES) {
        await client.query(`ALTER TABLE ${from}.${table} SET SCHEMA ${LIVE_SCHEMA}`);
        await client.query(forwardingView(from, table));
      }
      await pointRoleAtLiveSchema(client);
      await client.query("COMMIT");
      return;
    } catch (error) {
      // A reader of two tables may take its locks in the other order.
      if ((error as pg.DatabaseError).code !== DEADLOCK || attempt === 5) throw error;
      await client.query("ROLLBACK");
    }
  }
}

/** Keeps older processes' open connections working. They identify a database by `tableoid`. */
function forwardingView(schema: string, table: string): string {
  const columns = table === "region_state" ? "*, tableoid" : "*";
  return `CREATE VIEW ${schema}.${table} AS SELECT ${columns} FROM ${LIVE_SCHEMA}.${table};
    COMMENT ON VIEW ${schema}.${table} IS '${VIEW_MARK}'`;
}

/** For an older process that starts later, as in a rollback. Skipped if the role has other tables. */
async function pointRoleAtLiveSchema(client: pg.Client): Promise<void> {
  const { rows } = await client.query(
    `SELECT format('ALTER ROLE %I IN DATABASE %I SET search_path = ${LIVE_SCHEMA}, public',
       session_user, current_database()) AS statement
     WHERE session_user = current_user AND NOT EXISTS (
       SELECT FROM pg_tables WHERE tableowner = current_user
       AND schemaname !~ '^(pg_|information_schema$|${LIVE_SCHEMA}(_|$))')`,
  );
  for (const { statement } of rows) await client.query(statement);
}

/**
 * Drops the views once no process of the first release is connected, as they would make
 * `pg_restore --clean` fail. Returns whether they had to stay.
 */
export async function retireForwardingViews(client: Queryable): Promise<boolean> {
  if ((await forwardingViews(client)).length === 0) return false;
  const older = await client.query(
    `SELECT FROM pg_stat_activity WHERE datname = current_database() AND usename = session_user
     AND application_name = current_setting('application_name')
     AND query !~ '^$|pg_backend_pid|^SET ' AND pid NOT IN (
       SELECT pid FROM pg_locks WHERE locktype = 'advisory' AND objid = $1)`,
    [LOCKS.choosesSchema],
  );
  if (older.rowCount === 0) await dropForwardingViews(client);
  return older.rowCount !== 0;
}

export async function dropForwardingViews(client: Queryable): Promise<void> {
  const views = await forwardingViews(client);
  if (views.length > 0) await client.query(`DROP VIEW IF EXISTS ${views.join(", ")}`);
}

async function forwardingViews(client: Queryable): Promise<string[]> {
  const { rows } = await client.query(
    `SELECT oid::regclass::text AS name FROM pg_class
     WHERE relname = ANY($1) AND relkind = 'v' AND obj_description(oid, 'pg_class') = $2`,
    [RELEASED_TABLES, VIEW_MARK],
  );
  return rows.map(({ name }) => name);
}
