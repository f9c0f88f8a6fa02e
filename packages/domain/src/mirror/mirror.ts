/**
 * A key's mirror: its aliases, tags and resource policy, carried inside the key's state. They so
 * reach a replica in the same event as the material, and are repaired and rebuilt with it.
 */
import { z } from "zod";
import { regionName, wholeNumber } from "../version.ts";

/** Of two items with one name, the one with the higher `at` wins. */
const item = z.object({ at: wholeNumber });

/** A null value is a tombstone, so that an older event cannot bring the tag back. */
const mirroredTag = item.extend({ Key: z.string(), Value: z.string().nullable() });

/** Says where an alias points. Of all keys' claims with one name and origin, the newest counts. */
const aliasClaim = item.extend({
  name: z.string(),
  /** Where and when the alias was created. Two regions' aliases of one name stay apart. */
  origin: regionName,
  since: wholeNumber,
  /**
   * Left out, the alias points to this key. Else it was deleted (empty), or moved to a key of
   * another primary: that key's id, then the id of the key to keep until the new one arrives.
   */
  movedTo: z.array(z.string()).optional(),
});
export type AliasClaim = z.infer<typeof aliasClaim>;

export const mirror = z.object({
  tags: z.array(mirroredTag),
  policy: item.extend({ text: z.string().nullable() }).optional(),
  aliases: z.array(aliasClaim),
  /** By former holder: the claims up to this `at` had been sent to it. */
  sentUntil: z.record(regionName, wholeNumber).optional(),
  /** Tombstones and old claims up to this `at` may have been dropped. */
  prunedUntil: wholeNumber.optional(),
  /** The sequence of the last version that changed nothing but the mirror. */
  changedIn: wholeNumber.optional(),
});
export type Mirror = z.infer<typeof mirror>;

export const EMPTY_MIRROR: Mirror = { tags: [], aliases: [] };

export const claimId = ({ name, origin }: AliasClaim) => `${name} ${origin}`;

/** The highest `at` in the mirror. A change must lie above it. */
export function newestIn({ tags, aliases, policy, prunedUntil = 0 }: Mirror): number {
  return Math.max(prunedUntil, policy?.at ?? 0, ...[...tags, ...aliases].map(({ at }) => at));
}

/** Adds the newer items of an overtaken state. Returns `winner` itself if there are none. */
export function mergeMirrors(winner: Mirror | undefined, loser: Mirror | undefined) {
  if (!loser) return winner;
  const base = winner ?? EMPTY_MIRROR;
  const merge = <Item extends { at: number }>(
    own: Item[],
    heard: Item[],
    id: (item: Item) => string,
  ) => {
    const known = new Map(own.map((each) => [id(each), each.at]));
    const news = heard.filter((each) => each.at > (known.get(id(each)) ?? base.prunedUntil ?? 0));
    return news.length > 0 ? withItems(own, news, id) : own;
  };
  const tags = merge(base.tags, loser.tags, ({ Key }) => Key);
  const aliases = merge(base.aliases, loser.aliases, claimId);
  const policy = (loser.policy?.at ?? 0) > (base.policy?.at ?? 0) ? loser.policy : base.policy;
  const isSame = tags === base.tags && aliases === base.aliases && policy === base.policy;
  return isSame ? winner : { ...base, tags, aliases, policy };
}

/** Adds and replaces. The result is in order of id. */
export function withItems<Item>(items: Item[], newer: Item[], id: (item: Item) => string): Item[] {
  const byId = new Map([...items, ...newer].map((each) => [id(each), each]));
  return [...byId].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, each]) => each);
}

/** These regions no longer hold the key, so their aliases must not fall back to an older one. */
export function withFormerHolders(current: Mirror, regions: string[]): Mirror {
  if (regions.length === 0 || current.aliases.length === 0) return current;
  const until = regions.map((region) => [region, newestIn(current)]);
  return { ...current, sentUntil: { ...current.sentUntil, ...Object.fromEntries(until) } };
}
