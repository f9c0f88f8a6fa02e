/** A page of the inventory. Every region is asked, as one that is cut off has keys of its own. */
import { arnIn, compareVersions } from "@keyfleet/domain";
import type { InventoryPage, KeyFilter, KnownKey, ListedKey } from "@keyfleet/operator-api";
import { askAny, type FleetAccess, requireRegion, without } from "../fleet-access.ts";
import { matchesAlias, matchesFilter } from "./key-filter.ts";
import { namingOldRelease } from "./old-release.ts";

/** By region. */
type Views = Map<string, KnownKey>;

export async function inventoryPage(
  fleet: FleetAccess,
  { after, skip, ...filter }: KeyFilter & { after?: string; skip: string[] },
): Promise<InventoryPage> {
  const { answers, unreachable } = await askAny(without(fleet, skip), (operator, region) =>
    operator.inventory({ after }).catch(namingOldRelease(region)),
  );
  const pages = [...answers.values()];
  const inService = fleet.regions();
  const named = [...new Set([...inService, ...pages.flatMap(({ retired }) => retired)])];
  for (const region of [filter.region, filter.primary]) {
    if (region) requireRegion({ regions: () => named }, region);
  }
  // Beyond the end of the shortest page, some region has yet to speak.
  const [next] = pages.flatMap((page) => page.next ?? []).sort();
  const byId = new Map<string, Views>();
  for (const [region, { items }] of answers) {
    for (const key of items.filter(({ keyId }) => !next || keyId <= next)) {
      byId.set(key.keyId, (byId.get(key.keyId) ?? new Map()).set(region, key));
    }
  }
  const answered = [...answers.keys()];
  const page: InventoryPage = { items: [], next, fromPeers: [], answered, unreachable };
  for (const [keyId, views] of [...byId].sort(([a], [b]) => (a < b ? -1 : 1))) {
    const key = mergeViews(views, filter.region);
    if (!matchesFilter(key, filter, inService)) continue;
    if (!answers.has(filter.region ?? key.primary)) page.fromPeers.push(keyId);
    else if (!matchesAlias(key, filter)) continue;
    page.items.push(key);
  }
  return page;
}

/** The newest state. With `region`, the names there; else all aliases, and the primary's tags. */
function mergeViews(views: Views, region: string | undefined): ListedKey {
  const all = [...views.values()];
  const newest = all.reduce((a, b) => (compareVersions(b.version, a.version) > 0 ? b : a));
  const { version: _version, mirroredTags, ...key } = newest;
  const own = views.get(region ?? key.primary);
  const naming = region ? (own ? [own] : []) : all;
  return {
    ...key,
    arn: arnIn(region ?? key.primary, key),
    enabled: region && own ? own.enabled : key.enabled,
    aliases: [...new Set(naming.flatMap(({ aliases }) => aliases))].sort(),
    tags: own?.tags ?? mirroredTags ?? naming.find(({ tags }) => tags.length > 0)?.tags ?? [],
  };
}
