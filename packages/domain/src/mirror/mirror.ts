/**
 * A key's mirror: its aliases, tags and resource policy, carried inside the key's state. They so
 * reach a replica in the same event as the material, and are repaired and rebuilt with it.
 */
import { z } from "zod";
import { regionName, wholeNumber } from "../version.ts";
import { type AliasClaim, aliasClaim, claimId, joinClaims } from "./alias-claims.ts";

/** Of two items with one name, the one with the higher `at` wins. */
const item = z.object({ at: wholeNumber });

/** A null value is a tombstone, so that an older event cannot bring the tag back. */
const mirroredTag = item.extend({ Key: z.string(), Value: z.string().nullable() });

export const mirror = z.object({
  tags: z.array(mirroredTag),
  policy: item.extend({ text: z.string().nullable() }).optional(),
  aliases: z.array(aliasClaim),
  /** By former holder: the claims up to this `at` were made while it had the key. */
  sentUntil: z.record(regionName, wholeNumber).optional(),
  /** Tombstones and old claims up to this `at` may have been dropped. */
  prunedUntil: wholeNumber.optional(),
  /** The sequence of the last version that changed nothing but the mirror. */
  changedIn: wholeNumber.optional(),
});
export type Mirror = z.infer<typeof mirror>;

export const EMPTY_MIRROR: Mirror = { tags: [], aliases: [] };

/** The highest stamp in the mirror. A change must lie above it. */
export function newestIn({ tags, aliases, policy, sentUntil = {}, prunedUntil = 0 }: Mirror) {
  const stamps = [...tags, ...aliases].map(({ at }) => at);
  return Math.max(prunedUntil, policy?.at ?? 0, ...stamps, ...Object.values(sentUntil));
}

/** Each tag, claim and policy as a text, which is the same in every region. */
export function itemsOf({ tags, aliases, policy }: Mirror): string[] {
  return [
    ...tags.map(({ Key, Value, at }) => ["tag", Key, Value, at]),
    ...aliases.map((claim) => ["alias", claimId(claim), claim.since, claim.movedTo, claim.at]),
    ...(policy ? [["policy", policy.text, policy.at]] : []),
  ].map((parts) => JSON.stringify(parts));
}

/** Adds the newer items of an overtaken state. Returns `winner` itself if there are none. */
export function mergeMirrors(winner: Mirror | undefined, loser: Mirror | undefined) {
  if (!loser) return winner;
  const base = winner ?? EMPTY_MIRROR;
  const merge = <Item extends { at: number }>(
    own: Item[],
    heard: Item[],
    id: (item: Item) => string,
    join: (own: Item | undefined, heard: Item) => Item,
  ) => {
    const byId = new Map(own.map((each) => [id(each), each]));
    const news = heard.flatMap((each) => {
      const known = byId.get(id(each));
      if (!known && each.at <= (base.prunedUntil ?? 0)) return [];
      const joined = join(known, each);
      return joined === known ? [] : [joined];
    });
    return news.length > 0 ? withItems(own, news, id) : own;
  };
  const later = Object.entries(loser.sentUntil ?? {}).filter(([region, until]) => {
    return until > (base.sentUntil?.[region] ?? 0);
  });
  const sentUntil = later[0] ? { ...base.sentUntil, ...Object.fromEntries(later) } : base.sentUntil;
  const tags = merge(base.tags, loser.tags, ({ Key }) => Key, newerOf);
  const aliases = merge(base.aliases, loser.aliases, claimId, (own, heard) => {
    return joinClaims(own, heard, sentUntil);
  });
  const policy = loser.policy ? newerOf(base.policy, loser.policy) : base.policy;
  const isSame = tags === base.tags && aliases === base.aliases && policy === base.policy;
  return isSame && later.length === 0 ? winner : { ...base, tags, aliases, policy, sentUntil };
}

/** Two primaries may use one stamp. Every region then picks the same value, and not a removal. */
function newerOf<Item extends { at: number; Value?: string | null; text?: string | null }>(
  own: Item | undefined,
  heard: Item,
): Item {
  if (own?.at !== heard.at) return own && own.at > heard.at ? own : heard;
  const [ours, theirs] = [own.Value ?? own.text ?? null, heard.Value ?? heard.text ?? null];
  return theirs !== null && (ours === null || theirs > ours) ? heard : own;
}

/** The claim takes the place of the key's last one on that alias. */
export function withNewClaim(current: Mirror, claim: AliasClaim): Mirror {
  const last = current.aliases.find((other) => claimId(other) === claimId(claim));
  const joined = joinClaims(last, claim, current.sentUntil);
  return { ...current, aliases: withItems(current.aliases, [joined], claimId) };
}

/** Adds and replaces. The result is in order of id. */
export function withItems<Item>(items: Item[], newer: Item[], id: (item: Item) => string): Item[] {
  const byId = new Map([...items, ...newer].map((each) => [id(each), each]));
  return [...byId].sort(([a], [b]) => (a < b ? -1 : 1)).map(([, each]) => each);
}

/** These regions no longer hold the key, so their aliases must not fall back to an older one. */
export function withFormerHolders(current: Mirror, regions: string[], now = 0): Mirror {
  if (regions.length === 0) return current;
  const until = regions.map((region) => [region, Math.max(newestIn(current), Math.floor(now))]);
  return { ...current, sentUntil: { ...current.sentUntil, ...Object.fromEntries(until) } };
}
