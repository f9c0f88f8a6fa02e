import pg from "pg";

export const LIVE_SCHEMA = "keyfleet";
/** Advisory lock ids. They are per database, as regions are. */
export const LOCKS = {
  write: 0x6b660001,
  migrate: 0x6b660002,
  rebuild: 0x6b660003,
  writeRebuilt: 0x6b660004,
  create: 0x6b660005,
};

const NO_SUCH_DATABASE = "3D000";
const CONNECT_TIMEOUT_MS = 4_000;
const QUERY_TIMEOUT_MS = 15_000;
// A frozen process must not keep the region's write lock.
const IDLE_IN_TRANSACTION_TIMEOUT_MS = 5_000;

export interface PostgresOptions {
  region: string;
  connectionString: string;
  ssl?: pg.ClientConfig["ssl"];
  /** The default is 6, besides one for notifications. */
  maxConnections?: number;
}

export function clientConfig(options: PostgresOptions, schema: string): pg.ClientConfig {
  const settings = [
    `search_path=${schema}`,
    `idle_in_transaction_session_timeout=${IDLE_IN_TRANSACTION_TIMEOUT_MS}`,
  ];
  return {
    connectionString: options.connectionString,
    ssl: options.ssl,
    options: settings.map((setting) => `-c ${setting}`).join(" "),
    application_name: "keyfleet",
    connectionTimeoutMillis: CONNECT_TIMEOUT_MS,
    query_timeout: QUERY_TIMEOUT_MS,
    keepAlive: true,
  };
}

/** A broken connection also fails its next query, which is where it is handled. */
export function ignoreConnectionError(): void {}

export function openPool(options: PostgresOptions, schema: string): pg.Pool {
  const pool = new pg.Pool({
    ...clientConfig(options, schema),
    max: options.maxConnections ?? 6,
    pipeline: true,
  });
  pool.on("error", ignoreConnectionError);
  pool.on("connect", (client) => client.on("error", ignoreConnectionError));
  return pool;
}

export async function connect(config: pg.ClientConfig): Promise<pg.Client> {
  const client = new pg.Client(config);
  client.on("error", ignoreConnectionError);
  await client.connect();
  return client;
}

/** A connection for long work, with no time limit. */
export async function connectOrCreateDatabase(
  options: PostgresOptions,
  schema: string,
): Promise<pg.Client> {
  const config = { ...clientConfig(options, schema), query_timeout: undefined };
  try {
    return await connect(config);
  } catch (error) {
    if ((error as { code?: string }).code !== NO_SUCH_DATABASE) throw error;
  }
  const url = new URL(options.connectionString);
  const name = decodeURIComponent(url.pathname.slice(1));
  url.pathname = "/postgres";
  const maintenance = await connect({ ...config, connectionString: url.href });
  try {
    await maintenance.query("SELECT pg_advisory_lock($1)", [LOCKS.create]);
    const found = await maintenance.query("SELECT FROM pg_database WHERE datname = $1", [name]);
    if (found.rowCount === 0)
      await maintenance.query(`CREATE DATABASE ${pg.escapeIdentifier(name)}`);
  } finally {
    await maintenance.end();
  }
  return connect(config);
}
