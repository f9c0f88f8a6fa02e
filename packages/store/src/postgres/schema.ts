/**
 * The tables name no schema: a connection's search path picks the live one or the one being
 * rebuilt. After a change here, `npm run migration` writes the migration.
 */
import { sql } from "drizzle-orm";
import {
  bigint,
  boolean,
  customType,
  index,
  integer,
  pgTable,
  primaryKey,
  text,
} from "drizzle-orm/pg-core";

/** Sorts by bytes, whatever the database's locale, so that pages come in one order everywhere. */
const name = customType<{ data: string }>({ dataType: () => 'text COLLATE "C"' });
const count = (column: string) => bigint(column, { mode: "number" });

/** Has exactly one row. */
export const regionState = pgTable("region_state", {
  region: text("region").primaryKey(),
  /** Counts the commits that watchers were told of. */
  revision: count("revision").notNull(),
  state: text("state").notNull(),
});

/** `event` and `local` are the entry; the other columns are derived from them, to query by. */
export const keys = pgTable(
  "keys",
  {
    keyId: name("key_id").primaryKey(),
    accountId: name("account_id").notNull(),
    primaryRegion: name("primary_region").notNull(),
    successor: name("successor"),
    /** Null where this region neither holds the key nor is its primary. */
    status: text("status"),
    awaiting: text("awaiting").array(),
    dueAt: count("due_at"),
    changedAt: count("changed_at").notNull(),
    hasConflicts: boolean("has_conflicts").notNull(),
    event: text("event").notNull(),
    local: text("local").notNull(),
    /** Has no index, which every write would pay for: a scan is quick enough for a person. */
    search: text("search"),
  },
  (table) => [
    index("keys_by_account").on(table.accountId, table.keyId).where(sql`status IS NOT NULL`),
    index("keys_by_rare_status")
      .on(table.accountId, table.status, table.keyId)
      .where(sql`status <> 'CREATE_COMPLETE'`),
    index("keys_by_primary").on(table.primaryRegion, table.keyId),
    index("keys_by_successor").on(table.successor, table.keyId).where(sql`successor IS NOT NULL`),
    index("keys_awaiting").on(table.keyId).where(sql`awaiting IS NOT NULL`),
    index("keys_due").on(table.dueAt).where(sql`due_at IS NOT NULL`),
    index("keys_with_conflicts").on(table.keyId).where(sql`has_conflicts`),
  ],
);

export const records = pgTable(
  "records",
  {
    kind: name("kind").notNull(),
    accountId: name("account_id").notNull(),
    name: name("name").notNull(),
    keyId: name("key_id"),
    deleted: boolean("deleted").notNull(),
    expiresAt: count("expires_at"),
    event: text("event").notNull(),
    search: text("search"),
  },
  (table) => [
    primaryKey({ columns: [table.kind, table.accountId, table.name] }),
    index("records_by_key").on(table.keyId).where(sql`key_id IS NOT NULL`),
    index("records_expiring").on(table.expiresAt).where(sql`expires_at IS NOT NULL`),
  ],
);

/**
 * Events that the log does not have yet. Ids are given under the write lock, so they are in commit
 * order. In SQL the table is `journal`, as released processes expect.
 */
export const outbox = pgTable("journal", {
  id: count("id").primaryKey(),
  subject: text("subject"),
  at: count("at").notNull(),
  event: text("event").notNull(),
});

export const invocations = pgTable("invocations", {
  id: name("id").primaryKey(),
  at: count("at").notNull(),
  outcome: text("outcome").notNull(),
});

export const quarantine = pgTable("quarantine", {
  id: count("id").primaryKey().generatedAlwaysAsIdentity(),
  topic: text("topic").notNull(),
  offset: count("offset").notNull(),
  sha256: text("sha256").notNull(),
  bytes: integer("bytes").notNull(),
  reason: text("reason").notNull(),
  at: count("at").notNull(),
});

export const audit = pgTable("audit", {
  sequence: count("sequence").primaryKey(),
  at: count("at").notNull(),
  hash: text("hash").notNull(),
  text: text("text").notNull(),
});
