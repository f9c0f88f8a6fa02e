/** One region's part in the fleet's key table. */

import { formatVersion, keyTags, mirrorOf, type Tag, tagsOf } from "@keyfleet/domain";
import type { KeyDetails, KeySearch } from "@keyfleet/operator-api";
import { aliasesOfKeys } from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { viewOfKey } from "./key-views.ts";

export async function findKeys(
  { store }: Region,
  { search, primary, only, after, limit }: KeySearch,
): Promise<string[]> {
  const entries = await store.keys({
    search: search?.replace(/^arn:[^/]*:(?:key\/|(?=alias\/))/, ""),
    primary,
    unconfirmed: only === "unconfirmed" || undefined,
    withConflicts: only === "conflicts" || undefined,
    after,
    limit: limit + 1,
  });
  return entries.map(({ key }) => key.facts.keyId);
}

export async function keyDetails(
  { store, name: region }: Region,
  { ids }: { ids: string[] },
): Promise<KeyDetails[]> {
  const [entries, tagSets] = await Promise.all([
    store.keys({ ids, limit: ids.length }),
    store.records<Tag[]>({ kind: keyTags.kind, keyIds: ids, limit: ids.length }),
  ]);
  const names = await aliasesOfKeys(store, entries);
  return entries.map((entry) => {
    const { facts, version, deleteAt } = entry.key;
    const isOwn = (record: { keyId?: string | undefined }) => record.keyId === facts.keyId;
    return {
      ...viewOfKey(entry, region),
      order: version,
      origin: facts.origin,
      checkValueAlgorithm: facts.checkValueAlgorithm,
      deleteAt,
      overtaken: entry.conflicts.map((conflict) => formatVersion(conflict.version)),
      aliases: names.get(facts.keyId) ?? [],
      tags: tagsOf(mirrorOf(entry), tagSets.find(isOwn)),
    };
  });
}
