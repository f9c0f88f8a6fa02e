import {
  type AuditRecord,
  type KeyEntry,
  type QuarantinedRecord,
  type RecordAddress,
  recordId,
} from "@keyfleet/domain";
import { and, count, desc, inArray, isNotNull, lt, lte, min, sql } from "drizzle-orm";
import { drizzle, type NodePgDatabase } from "drizzle-orm/node-postgres";
import type pg from "pg";
import { GroupCommit } from "../group-commit.ts";
import { keyPages } from "../pages.ts";
import type { Needs, OutboxEntry, StoredRecord } from "../row-types.ts";
import {
  ANYTHING_CHANGED,
  type AuditQuery,
  type KeyQuery,
  type Rebuild,
  type RecordQuery,
  type RegionView,
  type Store,
  type StoreChange,
  type StoreHealth,
} from "../store.ts";
import type { Transaction } from "../transaction.ts";
import { ChangeFeed } from "./change-feed.ts";
import { LIVE_SCHEMA, openPool, type PostgresOptions } from "./connection.ts";
import { type Storable, storableIn } from "./encoding.ts";
import { guarded } from "./failures.ts";
import { HealthCheck } from "./health.ts";
import { type Run, readKeys, readRecords } from "./point-reads.ts";
import { type Prepared, prepareDatabase } from "./prepare.ts";
import { selectAudit, selectKeys, selectRecords } from "./queries.ts";
import { beginPostgresRebuild } from "./rebuild.ts";
import { READ_VIEW, VIEW_COLUMNS, viewFromRow } from "./region-view.ts";
import { audit, invocations, outbox, quarantine } from "./schema.ts";
import { beginSession } from "./session.ts";
import { SharedLookups } from "./shared-lookups.ts";
import { retireForwardingViews } from "./stray-tables.ts";

// Raw SQL, to read the view and the entries in one statement, and so from one snapshot.
const READ_OUTBOX = `SELECT ${VIEW_COLUMNS},
  (SELECT json_agg(oldest) FROM (SELECT * FROM journal ORDER BY id LIMIT $1) AS oldest) AS entries
  FROM region_state`;

// Raw SQL, to turn off the wait for the disk in the same statement. If a crash undoes the delete,
// the entries are only published again.
const MARK_PUBLISHED = `WITH published AS (DELETE FROM journal WHERE id <= $1)
  SELECT set_config('synchronous_commit', 'off', true)`;

const AUDIT_ROWS_PER_DELETE = 20_000;

type OutboxRow = typeof outbox.$inferSelect;

export class PostgresStore implements Store {
  readonly region: string;
  readonly #options: PostgresOptions;
  readonly #prepared: Prepared;
  readonly #storable: Storable;
  readonly #health: HealthCheck;
  readonly #pool: pg.Pool;
  readonly #database: NodePgDatabase;
  readonly #feed: ChangeFeed;
  readonly #groups: GroupCommit;
  readonly #run: Run = (text, values, name) =>
    this.#guard(this.#pool.query({ text, values, name }));
  readonly #keys = new SharedLookups<string, KeyEntry>({
    idOfWanted: (keyId) => keyId,
    idOfFound: (entry) => entry.key.facts.keyId,
    canHold: (id) => this.#storable(id) === id,
    read: (ids) => readKeys(this.#run, ids),
  });
  readonly #records = new SharedLookups<RecordAddress, StoredRecord>({
    idOfWanted: recordId,
    idOfFound: recordId,
    canHold: (id) => this.#storable(id) === id,
    read: (addresses) => readRecords(this.#run, addresses),
  });

  /** Creates or migrates the region's tables first. */
  static async open(options: PostgresOptions): Promise<PostgresStore> {
    return new PostgresStore(options, LIVE_SCHEMA, await prepareDatabase(options));
  }

  private constructor(options: PostgresOptions, schema: string, prepared: Prepared) {
    const { region } = options;
    const pool = openPool(options, schema);
    this.region = region;
    this.#options = options;
    this.#prepared = prepared;
    this.#storable = storableIn(prepared.encoding);
    this.#health = new HealthCheck(options, pool);
    this.#pool = pool;
    this.#database = drizzle(pool);
    this.#feed = new ChangeFeed(options);
    const feed = schema === LIVE_SCHEMA ? this.#feed : undefined;
    const source = { region, pool, feed, storable: this.#storable, health: this.#health };
    this.#groups = new GroupCommit((readAhead) => beginSession(source, readAhead));
  }

  transact<T>(work: (transaction: Transaction) => T | Promise<T>, needs?: Needs): Promise<T> {
    return this.#groups.run(work, needs);
  }

  async view(): Promise<RegionView> {
    const { rows } = await this.#run(READ_VIEW, [], "view");
    return viewFromRow(rows[0], this.region);
  }

  health(): Promise<StoreHealth> {
    return this.#guard(this.#health.run());
  }

  key(keyId: string): Promise<KeyEntry | undefined> {
    return this.#keys.find(keyId);
  }

  keys(query: KeyQuery): Promise<KeyEntry[]> {
    return this.#guard(selectKeys(this.#database, query, this.#storable));
  }

  async scanKeys(visit: (entry: KeyEntry) => void): Promise<RegionView> {
    const client = await this.#guard(this.#pool.connect());
    const keys = (query: KeyQuery) =>
      this.#guard(selectKeys(drizzle(client), query, this.#storable));
    try {
      await this.#guard(client.query("BEGIN ISOLATION LEVEL REPEATABLE READ READ ONLY"));
      const { rows } = await this.#guard(client.query(READ_VIEW));
      for await (const page of keyPages({ keys })) page.forEach(visit);
      return viewFromRow(rows[0], this.region);
    } finally {
      // Closing the connection ends the transaction, in whatever state it is.
      client.release(true);
    }
  }

  async record<Value>(address: RecordAddress<Value>): Promise<StoredRecord<Value> | undefined> {
    return (await this.#records.find(address)) as StoredRecord<Value> | undefined;
  }

  records<Value>(query: RecordQuery): Promise<StoredRecord<Value>[]> {
    return this.#guard(selectRecords<Value>(this.#database, query));
  }

  async outbox(limit: number): Promise<RegionView & { entries: OutboxEntry[] }> {
    const [row] = (await this.#run(READ_OUTBOX, [limit], "outbox")).rows;
    const entries = ((row?.entries ?? []) as OutboxRow[]).map(({ id, subject, at, event }) => {
      return { id, subject: subject ?? undefined, at, text: event };
    });
    return { ...viewFromRow(row, this.region), entries };
  }

  async markPublished(outboxId: number): Promise<void> {
    await this.#run(MARK_PUBLISHED, [outboxId], "mark-published");
    this.#feed.watchers.tell({ keys: [], records: [], published: true });
  }

  async unpublishedWrites(): Promise<{ count: number; oldestAt: number | undefined }> {
    const columns = { count: count(), oldestAt: min(outbox.at) };
    // The bounds keep Postgres from scanning the dead rows that a burst of writes leaves behind.
    const live = sql`id BETWEEN (SELECT min(id) FROM ${outbox}) AND (SELECT max(id) FROM ${outbox})`;
    const query = this.#database
      .select(columns)
      .from(outbox)
      .where(and(live, isNotNull(outbox.subject)));
    const [row] = await this.#guard(query);
    return { count: row?.count ?? 0, oldestAt: row?.oldestAt ?? undefined };
  }

  async quarantined(): Promise<QuarantinedRecord[]> {
    const query = this.#database.select().from(quarantine).orderBy(desc(quarantine.id));
    return (await this.#guard(query)).map(({ id: _id, ...record }) => record);
  }

  async clearQuarantine(sha256s?: readonly string[]): Promise<void> {
    const chosen = sha256s && inArray(quarantine.sha256, [...sha256s]);
    await this.#guard(this.#database.delete(quarantine).where(chosen));
  }

  async forgetInvocations(before: number): Promise<void> {
    await this.#guard(this.#database.delete(invocations).where(lt(invocations.at, before)));
  }

  auditRecords(query: AuditQuery): Promise<AuditRecord[]> {
    return this.#guard(selectAudit(this.#database, query));
  }

  async dropAuditRecords(through: number): Promise<void> {
    const oldest = this.#database
      .select({ sequence: audit.sequence })
      .from(audit)
      .where(lte(audit.sequence, through))
      .orderBy(audit.sequence)
      .limit(AUDIT_ROWS_PER_DELETE);
    // In batches, since the server rolls back a statement that takes too long.
    const dropOldest = () =>
      this.#database.delete(audit).where(sql`${audit.sequence} = ANY(ARRAY${oldest})`);
    while ((await this.#guard(dropOldest())).rowCount === AUDIT_ROWS_PER_DELETE);
  }

  watch(listener: (change: StoreChange) => void): () => void {
    return this.#feed.watchers.add(listener);
  }

  sync(): Promise<RegionView> {
    return this.#guard(this.#feed.sync());
  }

  beginRebuild(): Promise<Rebuild> {
    const prepared = { ...this.#prepared, hasForwardingViews: false };
    const openStore = (schema: string) => new PostgresStore(this.#options, schema, prepared);
    const onSwapped = () => this.#feed.watchers.tell(ANYTHING_CHANGED);
    return this.#guard(beginPostgresRebuild(this.#options, openStore, onSwapped));
  }

  async close(): Promise<void> {
    // If this fails, the next process to start or stop does it.
    if (this.#prepared.hasForwardingViews) await retireForwardingViews(this.#pool).catch(() => {});
    await Promise.all([this.#feed.close(), this.#pool.ending ? undefined : this.#pool.end()]);
  }

  #guard<T>(query: PromiseLike<T>): Promise<T> {
    return guarded(this.region, query).catch((error) => {
      this.#health.noteFailure(error);
      throw error;
    });
  }
}
