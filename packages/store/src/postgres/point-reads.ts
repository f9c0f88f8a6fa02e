/** Rows by their ids. Raw SQL, since a write sends these in one pipeline with its lock. */
import type { KeyEntry, RecordAddress } from "@keyfleet/domain";
import type pg from "pg";
import type { Invocation, StoredRecord } from "../row-types.ts";
import { keyFromRow, recordFromRow } from "./rows.ts";

export type Run = (text: string, values?: unknown[], name?: string) => Promise<pg.QueryResult>;

const READ_KEYS = "SELECT event, local FROM keys WHERE key_id = ANY($1)";

const READ_RECORDS = `SELECT event FROM unnest($1::text[], $2::text[], $3::text[]) AS wanted (k, a, n),
  LATERAL (SELECT event FROM records WHERE (kind, account_id, name) = (k, a, n) LIMIT 1) AS found`;

const READ_INVOCATIONS = "SELECT id, at, outcome FROM invocations WHERE id = ANY($1)";

export async function readKeys(run: Run, ids: string[]): Promise<KeyEntry[]> {
  return (await run(READ_KEYS, [ids], "read-keys")).rows.map(keyFromRow);
}

export async function readRecords(run: Run, addresses: RecordAddress[]): Promise<StoredRecord[]> {
  const { rows } = await run(READ_RECORDS, addressColumns(addresses), "read-records");
  return rows.map(recordFromRow);
}

export async function readInvocations(run: Run, ids: string[]): Promise<Invocation[]> {
  const { rows } = await run(READ_INVOCATIONS, [ids], "read-invocations");
  return rows.map(({ id, at, outcome }) => ({ id, at: Number(at), outcome: JSON.parse(outcome) }));
}

export function addressColumns(addresses: RecordAddress[]): string[][] {
  return (["kind", "accountId", "name"] as const).map((part) => addresses.map((at) => at[part]));
}
