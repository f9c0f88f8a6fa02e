/**
 * The write path, in two round trips: lock and read, then write and commit. It is prepared raw SQL
 * because drizzle's builders cost CreateKey measurably more CPU (docs/performance.md).
 */

import { asciiJson, type RegionState } from "@keyfleet/domain";
import { desc, inArray } from "drizzle-orm";
import { drizzle, type NodePgDatabase } from "drizzle-orm/node-postgres";
import type pg from "pg";
import type { ChangeSet } from "../change-set.ts";
import type { Session } from "../group-commit.ts";
import type { RowReader } from "../loaded-rows.ts";
import { isNews } from "../revisions.ts";
import { MAX_QUARANTINED } from "../store.ts";
import { CHANNEL, type ChangeFeed, notificationText } from "./change-feed.ts";
import { LOCKS } from "./connection.ts";
import type { Storable } from "./encoding.ts";
import { guarded } from "./failures.ts";
import type { HealthCheck } from "./health.ts";
import { addressColumns, type Run, readInvocations, readKeys, readRecords } from "./point-reads.ts";
import { READ_VIEW, viewFromRow } from "./region-view.ts";
import { keyRow, recordRow } from "./rows.ts";
import { quarantine } from "./schema.ts";
import { encodeState } from "./stored-state.ts";

const WRITE = `WITH
  key_rows AS (
    INSERT INTO keys SELECT * FROM json_populate_recordset(NULL::keys, $1)
    ON CONFLICT (key_id) DO UPDATE SET
      (primary_region, successor, status, awaiting, due_at, changed_at, has_conflicts, event, local,
       search)
      = (excluded.primary_region, excluded.successor, excluded.status, excluded.awaiting,
         excluded.due_at, excluded.changed_at, excluded.has_conflicts, excluded.event, excluded.local,
         excluded.search)),
  record_rows AS (
    INSERT INTO records SELECT * FROM json_populate_recordset(NULL::records, $2)
    ON CONFLICT (kind, account_id, name) DO UPDATE SET (key_id, deleted, expires_at, event, search)
      = (excluded.key_id, excluded.deleted, excluded.expires_at, excluded.event, excluded.search)),
  outbox_rows AS (INSERT INTO journal SELECT * FROM json_populate_recordset(NULL::journal, $3)),
  invocation_rows AS (
    INSERT INTO invocations SELECT * FROM json_populate_recordset(NULL::invocations, $4)),
  audit_rows AS (
    INSERT INTO audit SELECT * FROM json_populate_recordset(NULL::audit, $5) ON CONFLICT DO NOTHING),
  state_row AS (UPDATE region_state SET state = $6, revision = $7)
  SELECT pg_notify('${CHANNEL}', $8) WHERE $8::text IS NOT NULL`;

export interface SessionSource {
  region: string;
  pool: pg.Pool;
  storable: Storable;
  health: HealthCheck;
  /** Left out for a database under rebuild, which has its own lock and no watchers. */
  feed: ChangeFeed | undefined;
}

export async function beginSession(
  { region, pool, storable, health, feed }: SessionSource,
  readAhead: (reader: RowReader) => Promise<void>,
): Promise<Session> {
  const client = await guarded(region, pool.connect());
  let failure: unknown;
  let committed = false;
  const attempt = async <T>(query: PromiseLike<T>) => {
    try {
      return await guarded(region, query);
    } catch (error) {
      // Keep the first error: later statements only report that the transaction is aborted.
      failure ??= error;
      throw failure;
    }
  };
  const run: Run = (text, values, name) => attempt(client.query({ text, values, name }));
  const end = async () => {
    if (!failure && !committed) await run("ROLLBACK").catch(() => {});
    if (failure || committed) health.noteWrite(failure);
    client.release(Boolean(failure));
  };
  const reader: RowReader = {
    keys: (ids) => readKeys(run, ids),
    records: (addresses) => readRecords(run, addresses),
    invocations: (ids) => readInvocations(run, ids),
  };
  const lock = feed ? LOCKS.write : LOCKS.writeRebuilt;
  const [view] = await Promise.all([lockAndRead(run, region, lock), readAhead(reader)]).catch(
    async (error) => {
      await end();
      throw error;
    },
  );
  return {
    ...view,
    ...reader,
    end,
    async commit(state, changes, change) {
      const announced = feed !== undefined && isNews(change);
      const revision = view.revision + Number(announced);
      const notification = announced ? notificationText(revision, change) : null;
      await writeRareChanges(run, changes);
      if (changes.quarantine.length > 0) await attempt(addToQuarantine(drizzle(client), changes));
      if (failure) throw failure;
      const values = [...tableValues(state, changes, storable), revision, notification];
      // If the write fails, Postgres treats the COMMIT as a ROLLBACK.
      await Promise.all([run(WRITE, values, "write"), run("COMMIT")]);
      committed = true;
      if (announced) feed.committed(revision, change);
    },
  };
}

async function lockAndRead(run: Run, region: string, lock: number) {
  // The read is a statement of its own, so that it sees what the lock's last holder wrote.
  const [, , view] = await Promise.all([
    run("BEGIN ISOLATION LEVEL READ COMMITTED"),
    run("SELECT pg_advisory_xact_lock($1)", [lock], "lock"),
    run(READ_VIEW, [], "view"),
  ]);
  return viewFromRow(view.rows[0], region);
}

function tableValues(state: RegionState, changes: ChangeSet, storable: Storable): string[] {
  const tables = [
    [...changes.keys.values()].map((entry) => keyRow(entry, state.region)),
    [...changes.records.values()].flatMap(({ stored }) =>
      stored ? [recordRow(stored, storable)] : [],
    ),
    changes.outbox.map(({ id, subject, at, text }) => ({ id, subject, at, event: text })),
    [...changes.invocations.values()].map(({ id, at, outcome }) => {
      return { id, at, outcome: asciiJson(outcome) };
    }),
    changes.audit,
  ];
  return [...tables.map((rows) => JSON.stringify(rows)), encodeState(state)];
}

/** Raw SQL, since `unnest` takes any number of rows in one statement. */
async function writeRareChanges(run: Run, changes: ChangeSet): Promise<void> {
  if (changes.superseded.size > 0) {
    await run(
      `UPDATE journal SET event = newer.event FROM unnest($1::text[], $2::text[])
       AS newer (subject, event) WHERE journal.subject = newer.subject`,
      [[...changes.superseded.keys()], [...changes.superseded.values()]],
    );
  }
  const dropped = [...changes.records.values()].filter(({ stored }) => !stored);
  if (dropped.length > 0) {
    await run(
      `DELETE FROM records WHERE (kind, account_id, name) IN
       (SELECT * FROM unnest($1::text[], $2::text[], $3::text[]))`,
      addressColumns(dropped.map(({ address }) => address)),
    );
  }
}

async function addToQuarantine(database: NodePgDatabase, changes: ChangeSet): Promise<void> {
  const { id } = quarantine;
  // A reason may quote untrusted bytes, which the database's encoding may lack.
  const rows = changes.quarantine.slice(-MAX_QUARANTINED).map((row) => {
    return { ...row, reason: row.reason.replace(/[^ -~]/g, "?") };
  });
  await database.insert(quarantine).values(rows);
  const oldest = database.select({ id }).from(quarantine).orderBy(desc(id)).offset(MAX_QUARANTINED);
  await database.delete(quarantine).where(inArray(id, oldest));
}
