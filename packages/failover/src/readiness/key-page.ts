/** A page of the fleet's keys, with each region's view of each side by side. */
import { compareVersions } from "@keyfleet/domain";
import type { AliasTarget, KeyAccessView } from "@keyfleet/operator-api";
import type { Check } from "./check.ts";
import type { Copy, Place } from "./decisions.ts";

/** The longest names fit the operator API's limit on a body. */
const NAMES_PER_CALL = 200;

export interface FleetKey {
  /** The latest version that any region has. */
  newest: KeyAccessView;
  primary: string;
  views: Map<string, KeyAccessView>;
}

/** A key that the lost region has, beside a survivor's copy. */
export interface Pair {
  key: FleetKey;
  lost: Copy;
  survivor: Copy;
  /** Whose decisions the survivor must not exceed: the primary's, where that is known. */
  primary: Copy;
  /** The lost region could not be asked. */
  secondHand: boolean;
}

export type AliasName = { accountId: string; name: string };
/** Undefined if the region could not be asked. */
export type AliasLookup = (region: string, alias: AliasName) => AliasTarget | undefined;

/** Every region stores every key's event, so those that answer know the keys of one that is down. */
export async function readKeys(check: Check, after: string | undefined) {
  const pages = await Promise.all(
    [...check.rules.keys()].map(async (region) => {
      return { region, page: await check.ask(region, (it) => it.keyAccess({ after })) };
    }),
  );
  // The pages end at different keys, and only up to the first end are they all whole.
  const next = pages.flatMap(({ page }) => page?.next ?? []).sort()[0];
  const byId = new Map<string, FleetKey["views"]>();
  for (const { region, page } of pages) {
    for (const view of page?.items ?? []) {
      if (next !== undefined && view.keyId > next) break;
      byId.set(view.keyId, (byId.get(view.keyId) ?? new Map()).set(region, view));
    }
  }
  const keys = [...byId.values()].map((views): FleetKey => {
    const newest = [...views.values()].reduce((a, b) =>
      compareVersions(b.version, a.version) > 0 ? b : a,
    );
    return { newest, primary: newest.version.primary, views };
  });
  return { keys, next };
}

export function isInStep({ newest, views }: FleetKey, region: string): boolean {
  const view = views.get(region);
  return !!view?.held && !view.failure && compareVersions(view.version, newest.version) === 0;
}

/** Whether a change of the key's names in the survivor would reach all the key's regions. */
export function wouldSpread({ key, survivor: { place } }: Pair): boolean {
  return key.primary === place.region && (place.mirror || key.newest.mirrored !== undefined);
}

/** The names that the lost region has from the key's mirror. */
export function followedByLost({ key, lost, secondHand }: Pair) {
  const { mirrored, own } = (secondHand ? undefined : key.views.get(lost.place.region)) ?? {};
  return {
    alias: (name: string) => !!mirrored?.aliases.includes(name) && !own?.aliases.includes(name),
    tag: (name: string) => !!mirrored && !own?.tagKeys.includes(name),
  };
}

export function placeOf(check: Check, region: string): Place | undefined {
  const rules = check.rules.get(region);
  return rules && { region, mirror: check.mirrors(region), rules };
}

export function pairsOf(check: Check, key: FleetKey): Pair[] {
  const { lose } = check;
  const { newest, views } = key;
  const holders = [key.primary, ...newest.replicas];
  if (newest.status !== "CREATE_COMPLETE" || !holders.includes(lose)) return [];
  const copyIn = (region: string): Copy | undefined => {
    const [view, place] = [views.get(region), placeOf(check, region)];
    return view?.held && place ? { ...view, place } : undefined;
  };
  const secondHand = !check.rules.has(lose);
  const own = copyIn(lose);
  const primary = key.primary === lose ? own : copyIn(key.primary);
  return holders.flatMap((region) => {
    const survivor = region === lose ? undefined : copyIn(region);
    const lost = survivor && (secondHand ? presumedCopy(lose, key, survivor) : own);
    return survivor && lost ? { key, lost, survivor, primary: primary ?? lost, secondHand } : [];
  });
}

/** It is taken to have had the survivor's config, and the mirror's names or else the survivor's. */
function presumedCopy(region: string, { newest, views }: FleetKey, survivor: Copy): Copy {
  // Only a region that holds the key has indexed its aliases.
  const aliases = views.get(survivor.place.region)?.mirrored?.aliases ?? [];
  const names = newest.mirrored && { policy: undefined, ...newest.mirrored, aliases };
  return { ...survivor, ...names, place: { ...survivor.place, region } };
}

/** Where each alias that a pair's one side lacks points on that side, and in the lost region. */
export function lookUpUnshared(check: Check, pairs: Pair[]): Promise<AliasLookup> {
  const lackedBy = ({ place, accountId, aliases }: Copy, other: Copy) =>
    other.aliases
      .filter((name) => !aliases.includes(name))
      .map((name) => ({ region: place.region, accountId, name }));
  const wanted = pairs.flatMap(({ lost, survivor }) => [
    ...lackedBy(survivor, lost).flatMap((alias) => [alias, { ...alias, region: check.lose }]),
    ...lackedBy(lost, survivor),
  ]);
  return lookUp(check, wanted);
}

export async function lookUp(
  check: Check,
  wanted: (AliasName & { region: string })[],
): Promise<AliasLookup> {
  const found = new Map<string, AliasTarget | undefined>();
  const idOf = (region: string, { accountId, name }: AliasName) => `${region} ${accountId} ${name}`;
  const lookUpIn = async (region: string) => {
    const all = wanted.filter((alias) => alias.region === region);
    for (let at = 0; at < all.length && check.rules.has(region); at += NAMES_PER_CALL) {
      const names = all
        .slice(at, at + NAMES_PER_CALL)
        .map(({ accountId, name }) => ({ accountId, name }));
      const targets = await check.ask(region, (operator) => operator.aliasTargets({ names }));
      for (const [index, name] of names.entries()) found.set(idOf(region, name), targets?.[index]);
    }
  };
  await Promise.all([...check.rules.keys()].map(lookUpIn));
  return (region, alias) => found.get(idOf(region, alias));
}
