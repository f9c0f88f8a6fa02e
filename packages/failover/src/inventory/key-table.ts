/** A page of the fleet's keys. Every region is asked, as one that is cut off has keys of its own. */
import type { KeySearch, KeyTable } from "@keyfleet/operator-api";
import { askAny, type FleetAccess, without } from "../fleet-access.ts";
import { newestOf, rowOf, viewsOf } from "./key-row.ts";

export async function keyTable(
  fleet: FleetAccess,
  { skip, ...query }: KeySearch & { skip: string[] },
): Promise<KeyTable> {
  const regions = fleet.regions();
  const { answers: found } = await askAny(without(fleet, skip), (operator) =>
    operator.findKeys(query),
  );
  const candidates = [...new Set([...found.values()].flat())].sort();
  const ids = candidates.slice(0, query.limit);
  const silent = regions.filter((region) => !found.has(region));
  const { answers: details } = await askAny(without(fleet, silent), (operator) =>
    operator.keyDetails({ ids }),
  );
  const rows = ids.flatMap((keyId) => {
    const views = viewsOf(keyId, details);
    const newest = newestOf(views);
    return newest ? rowOf(newest, views, regions) : [];
  });
  return {
    regions,
    unreachable: regions.filter((region) => !details.has(region)),
    rows,
    next: candidates.length > ids.length ? ids.at(-1) : undefined,
  };
}
