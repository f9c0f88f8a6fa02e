import { type KeyEntry, type RecordAddress, recordId } from "@keyfleet/domain";
import type { Invocation, Needs, StoredRecord } from "./row-types.ts";

export interface RowReader {
  keys(ids: string[]): Promise<KeyEntry[]>;
  records(addresses: RecordAddress[]): Promise<StoredRecord[]>;
  invocations(ids: string[]): Promise<Invocation[]>;
}

/** What one database transaction has read or written. Undefined marks a row known to be absent. */
export class LoadedRows {
  readonly keys = new Map<string, KeyEntry | undefined>();
  readonly records = new Map<string, StoredRecord | undefined>();
  readonly invocations = new Map<string, Invocation | undefined>();

  /** Sends its queries before it first awaits. */
  async load(reader: RowReader, { keys, records, invocations }: Needs): Promise<void> {
    const itself = (id: string) => id;
    const keyIdOf = (entry: KeyEntry) => entry.key.facts.keyId;
    const idOf = (invocation: Invocation) => invocation.id;
    await Promise.all([
      keys && fill(this.keys, keys, itself, reader.keys, keyIdOf),
      records && fill(this.records, records, recordId, reader.records, recordId),
      invocations && fill(this.invocations, invocations, itself, reader.invocations, idOf),
    ]);
  }
}

async function fill<Wanted, Found>(
  cache: Map<string, Found | undefined>,
  wanted: readonly Wanted[],
  idOfWanted: (item: Wanted) => string,
  fetch: (missing: Wanted[]) => Promise<Found[]>,
  idOfFound: (item: Found) => string,
): Promise<void> {
  const missing = new Map<string, Wanted>();
  for (const item of wanted) {
    const id = idOfWanted(item);
    if (!cache.has(id)) missing.set(id, item);
  }
  if (missing.size === 0) return;
  const found = await fetch([...missing.values()]);
  for (const id of missing.keys()) cache.set(id, undefined);
  for (const item of found) cache.set(idOfFound(item), item);
}
