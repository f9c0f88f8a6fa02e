/**
 * A region's index of mirrored aliases, by name. It is derived from the keys' claims and never
 * published, and comes out the same in whatever order the keys arrive.
 */
import { holdersOf } from "../key.ts";
import { type KeyEntry, mirrorOf, ownCopyOf } from "../key-entry.ts";
import { recordKind } from "../regional-record.ts";
import type { AliasClaim } from "./mirror.ts";

/** The newest claim of one origin that has reached the region. */
export interface IndexedClaim extends Omit<AliasClaim, "name"> {
  /** The key whose mirror has the claim, and whether the region can open that key. */
  carrier: string;
  held: boolean;
}

export const mirroredAliases = recordKind<IndexedClaim[]>("mirrored-alias");

/** In order of preference. Returns `index` itself if the claim changes nothing. */
export function withClaim(
  index: IndexedClaim[],
  { name: _name, ...claim }: AliasClaim,
  entry: KeyEntry,
  region: string,
): IndexedClaim[] {
  const carrier = entry.key.facts.keyId;
  const held = ownCopyOf(entry, region) !== undefined;
  const known = index.find(({ origin }) => origin === claim.origin);
  if (known?.carrier === carrier && known.at === claim.at) {
    if (known.held === held) return index;
  } else {
    const isNewer =
      !known || claim.at > known.at || (claim.at === known.at && carrier > known.carrier);
    const wasSent =
      !holdersOf(entry.key).includes(region) &&
      claim.at <= (mirrorOf(entry)?.sentUntil?.[region] ?? 0);
    // Until the key is here, the alias keeps the key of an older claim.
    if (!isNewer || !(held || wasSent || claim.movedTo)) return index;
  }
  // The region's own alias wins. Of others the oldest does, so that a later one cannot redirect it.
  const rank = ({ origin, since }: IndexedClaim) => (origin === region ? 0 : since);
  return [...index.filter((other) => other !== known), { ...claim, carrier, held }].sort(
    (a, b) => rank(a) - rank(b) || (a.origin < b.origin ? -1 : 1),
  );
}

/** The keys that the claim may point to here, best first. A key of `movedTo` may be absent. */
export function candidatesOf({ movedTo, carrier, held }: IndexedClaim): string[] {
  return movedTo ?? (held ? [carrier] : []);
}
