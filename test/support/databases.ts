/** What befalls a region's database. To copy or replace one, stop the region's processes first. */
import { join } from "node:path";
import { startLocalPostgres } from "@keyfleet/local-servers";
import { onTestFinished } from "vitest";
import { eventually, removeFolder, scratchFolder } from "./fleet.ts";
import { query } from "./postgres.ts";
import { runOrThrow } from "./processes.ts";

const nameOf = (url: string) => new URL(url).pathname.slice(1);
const administer = (url: string, statement: string) =>
  query(new URL("/postgres", url).href, statement);

export const createDatabase = (url: string) => administer(url, `create database "${nameOf(url)}"`);
export const dropDatabase = (url: string) =>
  administer(url, `drop database "${nameOf(url)}" with (force)`);

/** Gives the function that restores it. Like a restored dump, the copy gets new object ids. */
export async function backUpDatabase(url: string) {
  const name = nameOf(url);
  await administer(url, `create database "${name}-backup" template "${name}"`);
  return async () => {
    await dropDatabase(url);
    await administer(url, `create database "${name}" template "${name}-backup"`);
  };
}

/** Postgres has no setting for its clock, so this wraps the function that reads it. */
export function shiftDatabaseClock(url: string, shiftMs: number) {
  return query(
    url,
    `do $$ begin
       if to_regproc('true_clock_timestamp') is null then
         alter function pg_catalog.clock_timestamp rename to true_clock_timestamp;
       end if;
     end $$;
     create or replace function pg_catalog.clock_timestamp() returns timestamptz language sql
       return true_clock_timestamp() + interval '${shiftMs} milliseconds'`,
  );
}

/** A Postgres server for one test alone, which stays at one address. */
export async function startOwnServer() {
  const folder = scratchFolder();
  const [dataDir, standbyDir] = [join(folder, "primary"), join(folder, "standby")];
  let server = await startLocalPostgres({ dataDir });
  // A standby counts as started only once it is promoted.
  let starting: Promise<typeof server> | undefined;
  const { port, url } = server;
  onTestFinished(async () => {
    if (starting) await query(url("postgres"), "select pg_promote()").catch(() => {});
    await ((await starting) ?? server).kill();
    removeFolder(folder);
  });
  async function whileStopped(task) {
    await server.stop();
    await task();
    server = await startLocalPostgres({ dataDir, port });
  }
  return {
    url: url("keyfleet"),
    restart: () => whileStopped(() => {}),
    /** The standby gets nothing that is written after this. */
    makeStandby: () => whileStopped(() => runOrThrow("cp", ["-a", dataDir, standbyDir])),
    /** It takes the primary's address, and is not promoted. */
    async failOverToStandby() {
      await server.kill();
      const files = { "standby.signal": "" };
      starting = startLocalPostgres({ dataDir: standbyDir, port, files });
      await eventually(() => query(url("postgres"), "select 1"));
    },
    async promoteStandby() {
      await query(url("postgres"), "select pg_promote()");
      server = await starting;
    },
  };
}
