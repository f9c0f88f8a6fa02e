/** One region's part in the fleet's key table. */
import {
  aliases,
  formatVersion,
  type KeyVersion,
  keyId,
  keyTags,
  regionName,
  type Tag,
} from "@keyfleet/domain";
import { z } from "zod";
import type { Region } from "../region.ts";
import { type KeyView, viewOfKey } from "./key-views.ts";

export const MAX_ROWS = 100;
const MAX_ALIASES_PER_ANSWER = 2000;

export const keySearch = z.object({
  /** An ARN, or part of an id, alias, tag (`key=value`), check value, usage, algorithm or account. */
  search: z.string().trim().max(400).optional(),
  primary: regionName.optional(),
  only: z.enum(["unconfirmed", "conflicts"]).optional(),
  after: keyId.optional(),
  limit: z.int().min(1).max(MAX_ROWS).default(25),
});

export interface KeyDetails extends KeyView {
  /** `version`, in the form that compares. */
  order: KeyVersion;
  origin: string;
  checkValueAlgorithm: string;
  deleteAt?: number | undefined;
  /** The versions that are conflicts. */
  overtaken: string[];
  aliases: string[];
  tags: Tag[];
}

/** Gives up to one id more than the limit, which tells that there is another page. */
export async function findKeys(
  { store }: Region,
  { search, primary, only, after, limit }: z.output<typeof keySearch>,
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
  const [entries, names, tagSets] = await Promise.all([
    store.keys({ ids, limit: ids.length }),
    store.records({ kind: aliases.kind, keyIds: ids, limit: MAX_ALIASES_PER_ANSWER }),
    store.records<Tag[]>({ kind: keyTags.kind, keyIds: ids, limit: ids.length }),
  ]);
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
      aliases: names.filter(isOwn).map(({ name }) => name),
      tags: tagSets.find(isOwn)?.value ?? [],
    };
  });
}
