/**
 * Applies drizzle's migration files, and records them as drizzle does. Its own migrator needs
 * CREATE on the database, and a database that takes writes, even when there is nothing to do.
 */

import { emptyRegionState } from "@keyfleet/domain";
import { readMigrationFiles } from "drizzle-orm/migrator";
import { drizzle } from "drizzle-orm/node-postgres";
import type pg from "pg";
import { MIGRATIONS_FOLDER } from "../migrations-folder.ts";
import { regionState } from "./schema.ts";
import { encodeState } from "./stored-state.ts";

/** The caller holds a lock, and `schema` is its search path. After a failure it must disconnect. */
export async function migrateSchema(client: pg.Client, schema: string, region: string) {
  const known = readMigrationFiles({ migrationsFolder: MIGRATIONS_FOLDER });
  const applied = await appliedMigrations(client, schema);
  if (applied > known.length) {
    const problem = `has schema version ${applied}, and this keyfleet knows up to ${known.length}`;
    throw new Error(`The database of ${region} ${problem}. Upgrade keyfleet.`);
  }
  await client.query("BEGIN");
  for (const [index, { sql }] of known.entries()) {
    if (index < applied) continue;
    await recordMigrations(client, schema, index + 1);
    for (const statement of sql) await client.query(statement);
  }
  const database = drizzle(client);
  const [owner] = await database.select({ region: regionState.region }).from(regionState);
  if (owner) requireOwner(owner.region, region);
  else {
    const state = encodeState(emptyRegionState(region));
    await database.insert(regionState).values({ region, revision: 0, state });
  }
  await client.query("COMMIT");
}

export function requireOwner(owner: string, region: string): void {
  if (owner !== region) throw new Error(`The database given for ${region} belongs to ${owner}.`);
}

export async function appliedMigrations(client: pg.Client, schema: string): Promise<number> {
  const table = `${schema}.migrations`;
  const { rows } = await client.query("SELECT to_regclass($1) AS found", [table]);
  if (!rows[0].found) return 0;
  return Number((await client.query(`SELECT count(*) FROM ${table}`)).rows[0].count);
}

/** Records the first `count` migrations as applied, creating the schema if it is missing. */
export async function recordMigrations(client: pg.Client, schema: string, count: number) {
  const applied = await appliedMigrations(client, schema);
  if (applied === 0) {
    const { rows } = await client.query("SELECT to_regnamespace($1) AS found", [schema]);
    if (!rows[0].found) await client.query(`CREATE SCHEMA ${schema}`);
    await client.query(`CREATE TABLE IF NOT EXISTS ${schema}.migrations
      (id serial PRIMARY KEY, hash text NOT NULL, created_at bigint)`);
  }
  const known = readMigrationFiles({ migrationsFolder: MIGRATIONS_FOLDER });
  for (const { hash, folderMillis } of known.slice(applied, count)) {
    const insert = `INSERT INTO ${schema}.migrations (hash, created_at) VALUES ($1, $2)`;
    await client.query(insert, [hash, folderMillis]);
  }
}
