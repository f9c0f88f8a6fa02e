/** Connections, each with the settings that keyfleet relies on, whatever it would inherit. */
import { messageOf } from "@keyfleet/domain";
import pg from "pg";
import { isMissingDatabase } from "./failures.ts";
import { driverUrl, withDatabase } from "./url.ts";

export const LIVE_SCHEMA = "keyfleet";
/** Advisory lock ids. They are per database, as regions are. */
export const LOCKS = {
  write: 0x6b660001,
  migrate: 0x6b660002,
  rebuild: 0x6b660003,
  writeRebuilt: 0x6b660004,
  create: 0x6b660005,
  /** Held by every connection but the first release's, so that those can be told apart. */
  choosesSchema: 0x6b660006,
};

export const DEFAULT_MAX_CONNECTIONS = 6;
const CONNECT_TIMEOUT_MS = 4_000;
const QUERY_TIMEOUT_MS = 15_000;
const LONG_LOCK_TIMEOUT_MS = 60_000;
// A frozen process must not keep the region's write lock.
const IDLE_IN_TRANSACTION_TIMEOUT_MS = 5_000;

export interface PostgresOptions {
  region: string;
  connectionString: string;
  ssl?: pg.ClientConfig["ssl"];
  /** The default is 6, besides one for notifications. */
  maxConnections?: number;
  /** For a server whose storage is durable without fsync. */
  allowFsyncOff?: boolean;
  /** Told at start-up of each repair made, and of each problem left for an operator. */
  onWarning?: (message: string) => void;
}

/** `timeoutMs` bounds each statement; 0 is for long work. */
export function clientConfig(options: PostgresOptions, timeoutMs = QUERY_TIMEOUT_MS) {
  return {
    connectionString: driverUrl(options.connectionString),
    ssl: options.ssl,
    application_name: "keyfleet",
    connectionTimeoutMillis: Math.min(timeoutMs || Infinity, CONNECT_TIMEOUT_MS),
    query_timeout: timeoutMs,
    keepAlive: true,
  } satisfies pg.ClientConfig;
}

/** Uses SET, since poolers refuse or drop startup options, and a URL's own would replace ours. */
async function applySettings(client: pg.ClientBase, schema: string, timeoutMs: number) {
  const settings = {
    // A backend that waits for a lock does not notice that its client has given up.
    statement_timeout: timeoutMs,
    lock_timeout: timeoutMs ? 0.75 * timeoutMs : LONG_LOCK_TIMEOUT_MS,
    idle_in_transaction_session_timeout: IDLE_IN_TRANSACTION_TIMEOUT_MS,
    search_path: schema,
    default_transaction_isolation: "read committed",
    client_encoding: "UTF8",
    extra_float_digits: 1,
    // A policy then fails a statement, where it would have hidden rows.
    row_security: "off",
  };
  const statements = Object.entries(settings).map(([name, value]) => `SET ${name} = '${value}'`);
  // synchronous_commit is set even where it stays the same, so that no reload can turn it off.
  await client.query(`${statements.join("; ")};
    SELECT set_config(name, '0', false)
      FROM unnest(ARRAY['idle_session_timeout', 'transaction_timeout']) AS name
      WHERE current_setting(name, true) IS NOT NULL;
    SELECT pg_advisory_lock_shared(${LOCKS.choosesSchema}), set_config('synchronous_commit',
      replace(current_setting('synchronous_commit'), 'off', 'on'), false)`);
}

/** A query of several statements gives a result for each, which pg's types leave out. */
export function lastRows(results: pg.QueryResult | pg.QueryResult[]) {
  return [results].flat().at(-1)?.rows ?? [];
}

/** A broken connection also fails its next query, which is where it is handled. */
function ignoreConnectionError(): void {}

export function openPool(options: PostgresOptions, schema: string): pg.Pool {
  const pool = new pg.Pool({
    ...clientConfig(options),
    max: options.maxConnections ?? DEFAULT_MAX_CONNECTIONS,
    pipeline: true,
    onConnect(client) {
      client.on("error", ignoreConnectionError);
      return applySettings(client, schema, QUERY_TIMEOUT_MS);
    },
  });
  pool.on("error", ignoreConnectionError);
  return pool;
}

export async function connectPlainly(config: pg.ClientConfig): Promise<pg.Client> {
  const client = new pg.Client(config);
  client.on("error", ignoreConnectionError);
  await client.connect();
  return client;
}

export async function connect(options: PostgresOptions, schema: string, timeoutMs: number) {
  const client = await connectPlainly(clientConfig(options, timeoutMs));
  try {
    await applySettings(client, schema, timeoutMs);
    return client;
  } catch (error) {
    void client.end();
    throw error;
  }
}

/** Gives a connection that has not yet changed any setting. */
export async function connectOrCreateDatabase(options: PostgresOptions): Promise<pg.Client> {
  const config = clientConfig(options);
  try {
    return await connectPlainly(config);
  } catch (missing) {
    if (!isMissingDatabase(missing)) throw missing;
    await createDatabase(options, new pg.Client(config).database ?? "").catch((error) => {
      const problem = `${messageOf(missing)}, and keyfleet cannot create it: ${error.message}`;
      throw new Error(`${problem}. Create it, with this role as its owner.`);
    });
  }
  return connectPlainly(config);
}

async function createDatabase(options: PostgresOptions, name: string): Promise<void> {
  const connectionString = withDatabase(options.connectionString, "postgres");
  const client = await connect({ ...options, connectionString }, "pg_catalog", 0);
  try {
    await client.query("SELECT pg_advisory_lock($1)", [LOCKS.create]);
    const found = await client.query("SELECT FROM pg_database WHERE datname = $1", [name]);
    if (found.rowCount === 0) await client.query(`CREATE DATABASE ${pg.escapeIdentifier(name)}`);
  } finally {
    await client.end();
  }
}
