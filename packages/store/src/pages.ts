import { type KeyEntry, mirroredAliases } from "@keyfleet/domain";
import type { StoredRecord } from "./row-types.ts";
import type { KeyQuery, RecordQuery, Store } from "./store.ts";

const PAGE_SIZE = 500;

export async function* keyPages(
  store: Pick<Store, "keys">,
  filter: Omit<KeyQuery, "limit" | "dueBy"> = {},
): AsyncGenerator<KeyEntry[]> {
  for (let { after } = filter; ; ) {
    const page = await store.keys({ ...filter, after, limit: PAGE_SIZE });
    if (page.length > 0) yield page;
    if (page.length < PAGE_SIZE) return;
    after = page.at(-1)?.key.facts.keyId;
  }
}

export async function* recordPages<Value = unknown>(
  store: Store,
  filter: Omit<RecordQuery, "limit"> = {},
): AsyncGenerator<StoredRecord<Value>[]> {
  for (let { after } = filter; ; ) {
    const page = await store.records<Value>({ ...filter, after, limit: PAGE_SIZE });
    if (page.length > 0) yield page;
    if (page.length < PAGE_SIZE) return;
    after = page.at(-1);
  }
}

/** The records that belong on the region's topic, deleted ones too: all but the alias index. */
export async function* publishedRecordPages(store: Store): AsyncGenerator<StoredRecord[]> {
  for await (const page of recordPages(store, { includeDeleted: true })) {
    const published = page.filter(({ kind }) => kind !== mirroredAliases.kind);
    if (published.length > 0) yield published;
  }
}
