/**
 * A region's index of mirrored aliases, by name. It is derived from the keys' claims and never
 * published, and comes out the same in whatever order the keys arrive.
 */
import { holdersOf } from "../key.ts";
import { type KeyEntry, mirrorOf, ownCopyOf } from "../key-entry.ts";
import { recordKind } from "../regional-record.ts";
import { type AliasClaim, type Claimed, claimsIn, compareClaims } from "./alias-claims.ts";

/** The newest claim of one origin that has reached the region. */
export interface IndexedClaim extends Claimed {
  origin: string;
  /** The key whose mirror has the claim, and whether the region can open that key. */
  carrier: string;
  held: boolean;
}

export const mirroredAliases = recordKind<IndexedClaim[]>("mirrored-alias");

/** In order of preference. Returns `index` itself if the claim changes nothing. */
export function withClaim(
  index: IndexedClaim[],
  claim: AliasClaim,
  entry: KeyEntry,
  region: string,
): IndexedClaim[] {
  const carrier = entry.key.facts.keyId;
  const held = ownCopyOf(entry, region) !== undefined;
  const known = index.find(({ origin }) => origin === claim.origin);
  const hasLeft = (at: number) =>
    !holdersOf(entry.key).includes(region) && at <= hadKeyUntil(entry, region);
  // Until the key is here, the alias keeps the key of an older claim.
  const counted = claimsIn(claim).find(({ at, movedTo }) => held || movedTo || hasLeft(at));
  const heard = counted && { ...counted, origin: claim.origin, carrier, held };
  const kept = known?.carrier === carrier && known.held !== held ? { ...known, held } : known;
  const next = heard && (!known || isNewer(heard, known)) ? heard : kept;
  if (!next || next === known) return index;
  // The region's own alias wins. Of others the oldest does, so that a later one cannot redirect it.
  const rank = ({ origin, since }: IndexedClaim) => (origin === region ? 0 : since);
  return [...index.filter((other) => other !== known), next].sort(
    (a, b) => rank(a) - rank(b) || (a.origin < b.origin ? -1 : 1),
  );
}

function isNewer(a: IndexedClaim, b: IndexedClaim): boolean {
  return (compareClaims(a, b) || Number(a.carrier > b.carrier)) > 0;
}

/** For a region that lacks the key: the claims up to this `at` were made while it had it. */
export function hadKeyUntil(entry: KeyEntry, region: string): number {
  return mirrorOf(entry)?.sentUntil?.[region] ?? 0;
}

/** The keys that the claim may point to here, best first. A key of `movedTo` may be absent. */
export function candidatesOf({ movedTo, carrier, held }: IndexedClaim): string[] {
  return movedTo ?? (held ? [carrier] : []);
}
