/** A page of the fleet's keys. Every region is asked, as one that is cut off has keys of its own. */
import { regionName } from "@keyfleet/domain";
import { z } from "zod";
import { askAny, type FleetAccess } from "./fleet-access.ts";
import { accountsOf, type KeyRow, newestOf, rowOf } from "./key-row.ts";
import { keySearch } from "./key-search.ts";
import type { RegionOperator } from "./region-methods.ts";

/** Regions that the caller knows not to answer, so that it need not wait for them again. */
export const skippedRegions = z.array(regionName).max(100).default([]);
export const keyTableRequest = keySearch.extend({ skip: skippedRegions });

export interface KeyTable {
  regions: string[];
  unreachable: string[];
  rows: KeyRow[];
  /** Pass it as `after` for more. */
  next?: string | undefined;
}

export async function keyTable(
  fleet: FleetAccess,
  { skip, ...query }: z.output<typeof keyTableRequest>,
): Promise<KeyTable> {
  const regions = fleet.regions();
  const found = await askAllBut(fleet, skip, (operator) => operator.findKeys(query));
  const candidates = [...new Set([...found.values()].flat())].sort();
  const ids = candidates.slice(0, query.limit);
  const silent = regions.filter((region) => !found.has(region));
  const details = await askAllBut(fleet, silent, (operator) => operator.keyDetails({ ids }));
  const rows = ids.flatMap((keyId) => {
    const accounts = accountsOf(keyId, details);
    const newest = newestOf(accounts);
    return newest ? rowOf(newest, accounts, regions) : [];
  });
  return {
    regions,
    unreachable: regions.filter((region) => !details.has(region)),
    rows,
    next: candidates.length > ids.length ? ids.at(-1) : undefined,
  };
}

/** By region. Refuses if none answers, which must not pass for a fleet without keys. */
export async function askAllBut<Answer>(
  fleet: FleetAccess,
  skip: string[],
  ask: (operator: RegionOperator) => Promise<Answer>,
): Promise<Map<string, Answer>> {
  const rest: FleetAccess = {
    regions: () => fleet.regions().filter((region) => !skip.includes(region)),
    operator: (region) => fleet.operator(region),
  };
  return (await askAny(rest, ask)).answers;
}
