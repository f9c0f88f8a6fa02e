/** One region's part in the fleet's key table. */

import {
  formatVersion,
  type KeyEntry,
  keyTags,
  mirrorOf,
  ownValue,
  type Tag,
  tagsOf,
} from "@keyfleet/domain";
import type { KeyDetails, KeySearch } from "@keyfleet/operator-api";
import { aliasesOfKeys, aliasReader, readAlias, type Store } from "@keyfleet/store";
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
  const followed = await followedAliases(store, entries, names);
  return entries.map((entry) => {
    const { facts, version, deleteAt } = entry.key;
    const isOwn = (record: { keyId?: string | undefined }) => record.keyId === facts.keyId;
    const [mirror, record] = [mirrorOf(entry), tagSets.find(isOwn)];
    const ownKeys = (ownValue(mirror, record) ?? []).map(({ Key }) => Key);
    const tagKeys = tagsOf(mirror, undefined).flatMap(({ Key }) =>
      ownKeys.includes(Key) ? [] : Key,
    );
    return {
      ...viewOfKey(entry, region),
      order: version,
      origin: facts.origin,
      checkValueAlgorithm: facts.checkValueAlgorithm,
      deleteAt,
      overtaken: entry.conflicts.map((conflict) => formatVersion(conflict.version)),
      aliases: names.get(facts.keyId) ?? [],
      tags: tagsOf(mirror, record),
      mirrored: mirror && { aliases: followed.get(facts.keyId) ?? [], tagKeys },
    };
  });
}

/** By key id: those of its aliases that come from a mirror. */
async function followedAliases(store: Store, entries: KeyEntry[], names: Map<string, string[]>) {
  const reader = aliasReader(store, store.region);
  const ofKey = async ({ key: { facts } }: KeyEntry) => {
    const own = names.get(facts.keyId) ?? [];
    const found = await Promise.all(own.map((name) => readAlias(reader, facts.accountId, name)));
    return [facts.keyId, found.flatMap((alias) => (alias?.claim ? alias.name : []))] as const;
  };
  return new Map(await Promise.all(entries.filter((entry) => mirrorOf(entry)).map(ofKey)));
}
