/** A key's claims on alias names, and how the claims of one alias succeed each other. */
import { z } from "zod";
import { regionName, wholeNumber } from "../version.ts";

const claimed = z.object({
  at: wholeNumber,
  /** When the alias was created. */
  since: wholeNumber,
  /**
   * Left out, the alias points to this key. Else it was deleted (empty), or moved to a key of
   * another primary: that key's id, then the id of the key to keep until the new one arrives.
   */
  movedTo: z.array(z.string()).optional(),
});
export type Claimed = z.infer<typeof claimed>;

/** Says where an alias points. Of all keys' claims with one name and origin, the newest counts. */
export const aliasClaim = claimed.extend({
  name: z.string(),
  /** Where the alias was created. Two regions' aliases of one name stay apart. */
  origin: regionName,
  /**
   * The claims before this one that still count in regions without the key, newest first. Without
   * them, a rebuild there would give the alias back to an older key.
   */
  earlier: z.array(claimed).optional(),
});
export type AliasClaim = z.infer<typeof aliasClaim>;

export const claimId = ({ name, origin }: AliasClaim) => `${name} ${origin}`;

/** Newest first. */
export function claimsIn({ at, since, movedTo, earlier = [] }: AliasClaim): Claimed[] {
  return [{ at, since, ...(movedTo && { movedTo }) }, ...earlier];
}

/** Two primaries may use one stamp. Every region then picks the same claim. */
export function compareClaims(a: Claimed, b: Claimed): number {
  const [first = "", second = ""] = [a, b].map(({ movedTo }) => JSON.stringify(movedTo ?? null));
  return a.at - b.at || a.since - b.since || Number(first > second) - Number(first < second);
}

/** Of one alias on one key. Returns `own` itself if `other` adds nothing that counts. */
export function joinClaims(
  own: AliasClaim | undefined,
  other: AliasClaim,
  sentUntil: Record<string, number> = {},
): AliasClaim {
  const known = own ? claimsIn(own) : [];
  const all = [...known, ...claimsIn(other)].sort((a, b) => compareClaims(b, a));
  // A move or a deletion counts in every region, so nothing before it does.
  const moved = all.find(({ movedTo }) => movedTo);
  const open = moved ? all.slice(0, all.indexOf(moved) + 1) : all;
  const lastSent = Object.values(sentUntil).map((until) => open.find(({ at }) => at <= until));
  const kept = open.filter((it, place) => place === 0 || it === moved || lastSent.includes(it));
  if (own && kept.every((each) => known.includes(each))) return own;
  const [newest, ...earlier] = kept as [Claimed, ...Claimed[]];
  return { name: other.name, origin: other.origin, ...newest, ...(earlier[0] && { earlier }) };
}
