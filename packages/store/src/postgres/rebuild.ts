/**
 * A rebuild fills a second schema beside the live one, then swaps their names in one commit. Raw
 * SQL, since it is DDL or names a schema, which the tables in schema.ts do not.
 */

import { Refusal } from "@keyfleet/domain";
import pg from "pg";
import { rebuiltState } from "../rebuilt-state.ts";
import { type Rebuild, rebuildUnderWay, type Store } from "../store.ts";
import { CHANNEL } from "./change-feed.ts";
import {
  connect,
  connectOrCreateDatabase,
  LIVE_SCHEMA,
  LOCKS,
  type PostgresOptions,
} from "./connection.ts";
import { storeError } from "./failures.ts";
import { migrateSchema } from "./migrate.ts";
import { READ_VIEW, viewFromRow } from "./region-view.ts";
import { encodeState } from "./stored-state.ts";
import { dropForwardingViews } from "./stray-tables.ts";

const NEW_SCHEMA = `${LIVE_SCHEMA}_rebuilt`;
const OLD_SCHEMA = `${LIVE_SCHEMA}_replaced`;
const DROP_SPARE_SCHEMAS = `DROP SCHEMA IF EXISTS ${NEW_SCHEMA}, ${OLD_SCHEMA} CASCADE`;

export async function beginPostgresRebuild(
  options: PostgresOptions,
  openStore: (schema: string) => Store,
  onSwapped: () => void,
): Promise<Rebuild> {
  await (await connectOrCreateDatabase(options)).end();
  const client = await connect(options, LIVE_SCHEMA, 0);
  try {
    await requireCreatePrivilege(client, options.region);
    const lock = await client.query("SELECT pg_try_advisory_lock($1) AS held", [LOCKS.rebuild]);
    if (!lock.rows[0].held) throw rebuildUnderWay(options.region);
    await client.query(DROP_SPARE_SCHEMAS);
    await client.query(`SET search_path = ${NEW_SCHEMA}`);
    await migrateSchema(client, NEW_SCHEMA, options.region);
    await client.query(`SET search_path = ${LIVE_SCHEMA}`);
    const hasPrevious = await hasLiveTables(client);
    const store = openStore(NEW_SCHEMA);
    const finish = async (lastStep: () => Promise<void>) => {
      await client.query("BEGIN; SET LOCAL idle_in_transaction_session_timeout = '60s'");
      await client.query("SELECT pg_advisory_xact_lock($1)", [LOCKS.write]);
      if (!hasPrevious && (await hasLiveTables(client))) {
        const problem = `The database of ${options.region} was set up again during the rebuild.`;
        throw new Refusal("conflict", problem);
      }
      await lastStep();
      await swap(client, store, hasPrevious);
      onSwapped();
    };
    const end = async () => {
      await store.close();
      // What stays behind after a failure here is dropped by the next rebuild.
      await client.query(`ROLLBACK; ${DROP_SPARE_SCHEMAS}`).catch(() => {});
      await client.end();
    };
    const classify = (error: unknown) => {
      throw error instanceof pg.DatabaseError ? storeError(options.region, error) : error;
    };
    return { store, hasPrevious, finish: (lastStep) => finish(lastStep).catch(classify), end };
  } catch (error) {
    await client.end();
    throw error;
  }
}

async function requireCreatePrivilege(client: pg.Client, region: string): Promise<void> {
  const { rows } = await client.query(
    "SELECT has_database_privilege(current_database(), 'CREATE') AS allowed",
  );
  if (rows[0].allowed) return;
  const problem = "makes a second schema, so the role needs CREATE on the database";
  throw new Refusal("conflict", `A rebuild of ${region} ${problem}.`);
}

async function swap(client: pg.Client, store: Store, hasPrevious: boolean): Promise<void> {
  const previous = hasPrevious
    ? viewFromRow((await client.query(READ_VIEW)).rows[0], store.region)
    : undefined;
  const state = encodeState(rebuiltState(await store.view(), previous));
  const revision = (previous?.revision ?? 0) + 1;
  await client.query(`UPDATE ${NEW_SCHEMA}.region_state SET state = $1, revision = $2`, [
    state,
    revision,
  ]);
  if (previous) {
    // These two tables cannot be rebuilt from the event log, so they are carried over.
    await client.query(`DROP TABLE ${NEW_SCHEMA}.invocations, ${NEW_SCHEMA}.audit;
      ALTER TABLE invocations SET SCHEMA ${NEW_SCHEMA};
      ALTER TABLE audit SET SCHEMA ${NEW_SCHEMA}`);
  }
  // The views would still point at the replaced tables.
  await dropForwardingViews(client);
  await client.query(`CREATE SCHEMA IF NOT EXISTS ${LIVE_SCHEMA};
    ALTER SCHEMA ${LIVE_SCHEMA} RENAME TO ${OLD_SCHEMA};
    ALTER SCHEMA ${NEW_SCHEMA} RENAME TO ${LIVE_SCHEMA};
    NOTIFY ${CHANNEL}; COMMIT`);
}

/** A schema that has lost any of these tables is no use for checking the rebuilt one. */
async function hasLiveTables(client: pg.Client): Promise<boolean> {
  const { rows } = await client.query(
    "SELECT bool_and(to_regclass(name) IS NOT NULL) AS whole FROM unnest($1::text[]) AS name",
    [["region_state", "keys", "records", "journal", "invocations", "audit"]],
  );
  return rows[0].whole;
}
