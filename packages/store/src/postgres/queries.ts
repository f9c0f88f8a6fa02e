import type { AuditRecord, KeyEntry } from "@keyfleet/domain";
import {
  and,
  arrayContains,
  asc,
  desc,
  eq,
  gt,
  gte,
  inArray,
  isNotNull,
  like,
  lte,
  notBetween,
  type SQL,
  sql,
} from "drizzle-orm";
import type { NodePgDatabase } from "drizzle-orm/node-postgres";
import type { StoredRecord } from "../row-types.ts";
import { searchForm } from "../search-text.ts";
import type { AuditQuery, KeyQuery, RecordQuery } from "../store.ts";
import type { Storable } from "./encoding.ts";
import { keyFromRow, recordFromRow } from "./rows.ts";
import { audit, keys, records } from "./schema.ts";

export async function selectKeys(
  database: NodePgDatabase,
  query: KeyQuery,
  storable: Storable,
): Promise<KeyEntry[]> {
  if (!query.search) return selectKeysWhere(database, query);
  const pattern = `%${storable(searchForm(query.search)).replace(/[%\\]/g, "\\$&")}%`;
  const named = database
    .select({ id: records.keyId })
    .from(records)
    .where(like(records.search, pattern));
  // With an OR instead, Postgres cannot tell a rare match from a common one, and plans badly.
  const found = await Promise.all([
    selectKeysWhere(database, query, like(keys.search, pattern)),
    selectKeysWhere(database, query, inArray(keys.keyId, named)),
  ]);
  const byId = new Map(found.flat().map((entry) => [entry.key.facts.keyId, entry]));
  return [...byId]
    .sort(([a], [b]) => (a < b ? -1 : 1))
    .slice(0, query.limit)
    .map(([, entry]) => entry);
}

async function selectKeysWhere(database: NodePgDatabase, query: KeyQuery, condition?: SQL) {
  const { after, ids, accountId, statuses, primary, successor, awaiting } = query;
  const { notChangedBetween: span, dueBy } = query;
  const rows = await database
    .select({ event: keys.event, local: keys.local })
    .from(keys)
    .where(
      and(
        after === undefined ? undefined : gt(keys.keyId, after),
        ids ? sql`${keys.keyId} = ANY(${sql.param(ids)})` : undefined,
        accountId ? eq(keys.accountId, accountId) : undefined,
        statuses ? inArray(keys.status, [...statuses]) : undefined,
        primary ? eq(keys.primaryRegion, primary) : undefined,
        successor ? eq(keys.successor, successor) : undefined,
        awaiting || query.unconfirmed ? isNotNull(keys.awaiting) : undefined,
        awaiting ? arrayContains(keys.awaiting, [awaiting]) : undefined,
        span && notBetween(keys.changedAt, Math.ceil(span[0]), Math.floor(span[1])),
        dueBy === undefined ? undefined : lte(keys.dueAt, Math.floor(dueBy)),
        query.withConflicts ? sql`${keys.hasConflicts}` : undefined,
        condition,
      ),
    )
    .orderBy(dueBy === undefined ? keys.keyId : keys.dueAt)
    .limit(query.limit);
  return rows.map(keyFromRow);
}

export async function selectRecords<Value>(
  database: NodePgDatabase,
  query: RecordQuery,
): Promise<StoredRecord<Value>[]> {
  const { after, kind, accountId, keyId, expiredBy } = query;
  const address = sql`(${records.kind}, ${records.accountId}, ${records.name})`;
  const rows = await database
    .select({ event: records.event })
    .from(records)
    .where(
      and(
        after ? sql`${address} > (${after.kind}, ${after.accountId}, ${after.name})` : undefined,
        kind ? eq(records.kind, kind) : undefined,
        accountId ? eq(records.accountId, accountId) : undefined,
        keyId ? eq(records.keyId, keyId) : undefined,
        query.keyIds ? sql`${records.keyId} = ANY(${sql.param(query.keyIds)})` : undefined,
        expiredBy === undefined ? undefined : lte(records.expiresAt, Math.floor(expiredBy)),
        query.includeDeleted ? undefined : eq(records.deleted, false),
      ),
    )
    .orderBy(records.kind, records.accountId, records.name)
    .limit(query.limit);
  return rows.map(recordFromRow<Value>);
}

export function selectAudit(database: NodePgDatabase, query: AuditQuery): Promise<AuditRecord[]> {
  const { after, through, since, until, containing = [] } = query;
  return database
    .select()
    .from(audit)
    .where(
      and(
        gt(audit.sequence, after),
        lte(audit.sequence, through),
        since === undefined ? undefined : gte(audit.at, since),
        until === undefined ? undefined : lte(audit.at, until),
        ...containing.map((text) => sql`strpos(${audit.text}, ${text}) > 0`),
      ),
    )
    .orderBy(query.newestFirst ? desc(audit.sequence) : asc(audit.sequence))
    .limit(query.limit);
}
