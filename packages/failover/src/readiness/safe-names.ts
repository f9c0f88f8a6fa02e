/** Which of the aliases and tags that a survivor lacks can be copied to it without harm. */
import type { Tag } from "@keyfleet/domain";
import type { Check } from "./check.ts";
import type { Copy, Difference } from "./decisions.ts";
import { type AliasLookup, followedByLost, isInStep, type Pair, wouldSpread } from "./key-page.ts";
import { SEVERAL_KEYS } from "./readiness-all.ts";

interface Names {
  aliases: string[];
  tags: Tag[];
}

export interface Plan {
  /** The survivor has nothing of these names, so a copy overwrites nothing. */
  missing: Names;
  safe: Names;
  /** Why nothing is copied for now, whatever the policies say. */
  blocked?: "lacks-rows" | "awaited" | "would-spread";
}

const NONE: Names = { aliases: [], tags: [] };

export const isEmpty = ({ aliases, tags }: Names) => aliases.length + tags.length === 0;

export function planFor(check: Check, pair: Pair, lookup: AliasLookup): Plan {
  const { key, lost, survivor } = pair;
  const { accountId, place } = survivor;
  const missing = {
    aliases: lost.aliases.filter((name) => lookup(place.region, { accountId, name }) === null),
    tags: lost.tags.filter((tag) => !survivor.tags.some(({ Key }) => Key === tag.Key)),
  };
  if (isEmpty(missing)) return { missing, safe: NONE };
  if (check.statuses.get(place.region)?.lacksRows)
    return { missing, safe: NONE, blocked: "lacks-rows" };
  // A copy would be the region's own for good, and hide what mirroring is about to bring.
  const isSettled = [check.lose, place.region, key.primary].every(
    (region) =>
      check.rules.has(region) &&
      isInStep(key, region) &&
      !check.statuses.get(region)?.mirrorPending,
  );
  if (!isSettled || key.newest.successor) return { missing, safe: NONE, blocked: "awaited" };
  if (wouldSpread(pair)) return { missing, safe: NONE, blocked: "would-spread" };
  // A copy of a mirrored name would not follow its key.
  const follows = followedByLost(pair);
  const wanted = {
    aliases: missing.aliases.filter((name) => !follows.alias(name)),
    tags: missing.tags.filter(({ Key }) => !follows.tag(Key)),
  };
  const isSafe = (names: Names) => isHarmless(check, pair, names);
  if (isSafe(wanted)) return { missing, safe: wanted };
  let safe = NONE;
  // One name can make another safe, so this goes on until a round adds none.
  for (let before: Names | undefined; before !== safe; ) {
    before = safe;
    for (const tag of wanted.tags.filter((each) => !safe.tags.includes(each))) {
      const more = { ...safe, tags: [...safe.tags, tag] };
      if (isSafe(more)) safe = more;
    }
    for (const name of wanted.aliases.filter((each) => !safe.aliases.includes(each))) {
      const more = { ...safe, aliases: [...safe.aliases, name] };
      if (isSafe(more)) safe = more;
    }
  }
  return { missing, safe };
}

export function withNames(copy: Copy, { aliases, tags }: Names): Copy {
  return { ...copy, aliases: [...copy.aliases, ...aliases], tags: [...copy.tags, ...tags] };
}

/** Whatever the names change must be a change towards the primary's and the lost region's decision. */
export function isHarmless(
  check: Check,
  { lost, survivor: before, primary }: Pair,
  names: Names,
): boolean {
  const { decisions } = check;
  const after = withNames(before, names);
  return [undefined, ...after.aliases].every((alias) => {
    const from = (copy: Copy) =>
      decisions.ofKey(
        copy,
        after,
        alias && copy.aliases.includes(alias) ? alias : undefined,
        alias,
      );
    const changes = from(before);
    const exposesAnother = changes.some(({ principal, onlySecond }) =>
      onlySecond.some(
        (it) => SEVERAL_KEYS.includes(it) && check.isExposed(after.place.region, principal, it),
      ),
    );
    if (exposesAnother) return false;
    if (alias && names.aliases.includes(alias)) {
      const onAlias = decisions.ofAlias(primary.place, after.place, after.accountId, alias);
      return [...from(primary), ...onAlias].every(({ onlySecond }) => onlySecond.length === 0);
    }
    return (
      !overlap(changes, from(primary), "onlySecond") && !overlap(changes, from(lost), "onlyFirst")
    );
  });
}

function overlap(some: Difference[], others: Difference[], way: "onlyFirst" | "onlySecond") {
  return some.some((one) => {
    const other = others.find(({ principal }) => principal === one.principal);
    return one[way].some((operation) => other?.[way].includes(operation));
  });
}
