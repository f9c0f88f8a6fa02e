import { emptyRegionState } from "@keyfleet/domain";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { drizzle } from "drizzle-orm/node-postgres";
import { migrate } from "drizzle-orm/node-postgres/migrator";
import type pg from "pg";
import { MIGRATIONS_FOLDER } from "../migrations-folder.ts";
import { connectOrCreateDatabase, LOCKS, type PostgresOptions } from "./connection.ts";
import { safeCause } from "./failures.ts";
import { regionState } from "./schema.ts";

/** Brings a schema up to date. Any number of processes may do so at once. */
export async function migrateSchema(options: PostgresOptions, schema: string): Promise<void> {
  const client = await connectOrCreateDatabase(options, schema);
  try {
    await client.query("SELECT pg_advisory_lock($1)", [LOCKS.migrate]);
    await refuseNewerSchema(client, options.region);
    const database = drizzle(client);
    await migrate(database, {
      migrationsFolder: MIGRATIONS_FOLDER,
      migrationsSchema: schema,
      migrationsTable: "migrations",
    });
    const { region } = options;
    const [owner] = await database.select({ region: regionState.region }).from(regionState);
    if (owner && owner.region !== region) {
      throw new Error(`The database given for ${region} belongs to ${owner.region}.`);
    }
    const state = JSON.stringify(emptyRegionState(region));
    if (!owner) await database.insert(regionState).values({ region, revision: 0, state });
  } catch (error) {
    throw safeCause(error);
  } finally {
    await client.end();
  }
}

async function refuseNewerSchema(client: pg.Client, region: string): Promise<void> {
  const table = await client.query("SELECT to_regclass('migrations') AS name");
  if (!table.rows[0].name) return;
  const applied = Number((await client.query("SELECT count(*) FROM migrations")).rows[0].count);
  const known = readMigrationFiles({ migrationsFolder: MIGRATIONS_FOLDER }).length;
  if (applied <= known) return;
  const problem = `has schema version ${applied}, and this keyfleet knows up to ${known}`;
  throw new Error(`The database of ${region} ${problem}. Upgrade keyfleet.`);
}
