/** At a process's start: makes the database fit for use, or refuses it and says why. */
import type pg from "pg";
import {
  connect,
  connectOrCreateDatabase,
  DEFAULT_MAX_CONNECTIONS,
  LIVE_SCHEMA,
  LOCKS,
  lastRows,
  type PostgresOptions,
} from "./connection.ts";
import { explainFailure } from "./explain.ts";
import {
  accessProblem,
  FSYNC_OFF,
  readOnlyProblem,
  type Survey,
  survey,
  TABLES,
  unloggedProblem,
} from "./health.ts";
import { appliedMigrations, migrateSchema } from "./migrate.ts";
import { requireOwnSession } from "./pooler.ts";
import { findStraySchemas, moveStrayTables, retireForwardingViews } from "./stray-tables.ts";
import { ignoredParameters, parametersOf } from "./url.ts";

export interface Prepared {
  encoding: string;
  hasForwardingViews: boolean;
}

interface Inherited {
  encoding: string;
  /** The lowest limit on connections that applies to the role. */
  limit: number;
  /** Where a process of the first release would look for its tables, if not in the live schema. */
  releasedPath: string[];
}

// Raw SQL, since it reads only system catalogues and settings.
const INHERITED = `SELECT current_setting('server_encoding') AS encoding,
    current_schemas(false)::text[] AS path,
    least(current_setting('max_connections')::int, CASE WHEN NOT rolsuper
      THEN least(nullif(rolconnlimit, -1), nullif(datconnlimit, -1)) END) AS limit
  FROM pg_roles, pg_database WHERE rolname = session_user AND datname = current_database()`;

/** An advisory lock makes it safe for several processes to start at once. */
export async function prepareDatabase(options: PostgresOptions): Promise<Prepared> {
  try {
    const inherited = await inspectConnection(options);
    const client = await connect(options, LIVE_SCHEMA, 0);
    try {
      await client.query("SELECT pg_advisory_lock($1)", [LOCKS.migrate]);
      const found = await prepareTables(client, options, inherited);
      for (const warning of warnings(options, inherited, found)) options.onWarning?.(warning);
      const hasForwardingViews = !found.readOnly && (await retireForwardingViews(client));
      return { encoding: inherited.encoding, hasForwardingViews };
    } finally {
      await client.end();
    }
  } catch (error) {
    throw explainFailure(error, options);
  }
}

async function inspectConnection(options: PostgresOptions): Promise<Inherited> {
  const client = await connectOrCreateDatabase(options);
  try {
    const pooled = await requireOwnSession(client, options);
    const results = await client.query(`SET statement_timeout = 0; ${INHERITED}`);
    const { encoding, path, limit } = lastRows(results)[0] ?? {};
    const lostItsPath = pooled || parametersOf(options.connectionString).has("options");
    return { encoding, limit, releasedPath: lostItsPath ? path : [] };
  } finally {
    await client.end();
  }
}

async function prepareTables(client: pg.Client, options: PostgresOptions, inherited: Inherited) {
  const before = await survey(client);
  if (before.standby) throw new Error("it is a standby. Give keyfleet the primary's address.");
  const hasTables = before.missing?.split(", ").length !== TABLES.length;
  const strays = await findStraySchemas(client);
  if (hasTables) refuseDuplicateTables(strays, options, inherited);
  else await findTables(client, strays, options, before);
  const problem = accessProblem(before) ?? unloggedProblem(before);
  if (problem) throw new Error(problem);
  await migrateSchema(client, LIVE_SCHEMA, options.region);
  return survey(client);
}

/** Refuses a second set of tables if first-release processes with this URL would use it. */
function refuseDuplicateTables(
  strays: string[],
  options: PostgresOptions,
  { releasedPath }: Inherited,
) {
  const used = releasedPath.find((schema) => schema === LIVE_SCHEMA || strays.includes(schema));
  for (const stray of strays) {
    const problem = `keyfleet's tables are in both the schemas ${LIVE_SCHEMA} and ${stray}`;
    if (stray === used) throw new Error(`${problem}. Drop or rename the set that is out of date.`);
    options.onWarning?.(`${problem}. Those in ${stray} are not used.`);
  }
}

/** For a live schema with no tables: they are in another schema, or the database is new. */
async function findTables(
  client: pg.Client,
  strays: string[],
  { region, onWarning, allowFsyncOff }: PostgresOptions,
  { fsync }: Survey,
): Promise<void> {
  const [stray, ...others] = strays;
  if (others.length > 0) {
    throw new Error(`keyfleet's tables are in each of ${strays.join(", ")}. Keep one set.`);
  }
  if (stray) {
    await moveStrayTables(client, stray, region);
    const moved = `The tables were moved from the schema ${stray} to ${LIVE_SCHEMA}.`;
    return onWarning?.(`${moved} Take a backup now: earlier dumps of ${LIVE_SCHEMA} hold no keys.`);
  }
  if (!fsync && !allowFsyncOff) {
    throw new Error(`${FSYNC_OFF} Turn it on, or set postgres.allowFsyncOff.`);
  }
  if ((await appliedMigrations(client, LIVE_SCHEMA)) === 0) return;
  await client.query("DELETE FROM migrations");
  onWarning?.("The database has lost all its tables. The region starts over from the event log.");
}

function warnings(options: PostgresOptions, { limit }: Inherited, found: Survey): string[] {
  const needed = (options.maxConnections ?? DEFAULT_MAX_CONNECTIONS) + 1;
  const ignored = ignoredParameters(options.connectionString);
  const readOnly = readOnlyProblem(found);
  return [
    readOnly && `The database takes no writes. ${readOnly}`,
    !found.fsync && !options.allowFsyncOff && FSYNC_OFF,
    ignored.length > 0 && `The Postgres URL's ${ignored.join(", ")} has no effect in keyfleet.`,
    // A region has two processes at the least.
    limit < 2 * needed &&
      `Postgres allows the role ${limit} connections, and each process may open ${needed}. ` +
        "Raise the connection limit, or lower postgres.maxConnections.",
  ].filter((warning) => typeof warning === "string");
}
