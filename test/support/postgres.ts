/** Databases on the test run's own Postgres server, which is deleted when the run ends. */

import { randomBytes } from "node:crypto";
import pg from "pg";
import { inject } from "vitest";

/** Runs one statement on a connection of its own, and returns the rows. */
export async function query(url: string, text: string, values?: unknown[]) {
  const client = new pg.Client({ connectionString: url });
  await client.connect();
  try {
    return (await client.query(text, values)).rows;
  } finally {
    await client.end();
  }
}

/** Returns the URL of a new, empty database. Its user may create and drop databases. */
export async function createTestDatabase(): Promise<string> {
  const answer = await fetch(inject("postgresStarter"));
  if (!answer.ok) throw new Error(await answer.text());
  const url = new URL(await answer.text());
  const name = `test_${randomBytes(8).toString("hex")}`;
  await query(url.href, `create database ${name}`);
  url.pathname = name;
  return url.href;
}
