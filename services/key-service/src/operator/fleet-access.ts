import { messageOf, Refusal } from "@keyfleet/domain";
import type { RegionOperator } from "./region-methods.ts";

/** How the fleet-wide methods reach each region. */
export interface FleetAccess {
  /** The regions in service. */
  regions(): string[];
  operator(region: string): RegionOperator;
}

export interface UnreachableRegion {
  region: string;
  reachable: false;
  error: string;
}

export function operatorOf(fleet: FleetAccess, region: string): RegionOperator {
  const regions = fleet.regions();
  if (regions.includes(region)) return fleet.operator(region);
  throw new Refusal("invalid", `${region} is not a region of this fleet: ${regions.join(", ")}.`);
}

export async function askAll<Answer>(
  fleet: FleetAccess,
  ask: (operator: RegionOperator, region: string) => Promise<Answer>,
): Promise<{ answers: Map<string, Answer>; unreachable: UnreachableRegion[] }> {
  const regions = fleet.regions();
  const results = await Promise.allSettled(
    regions.map(async (region) => ask(fleet.operator(region), region)),
  );
  const answers = new Map<string, Answer>();
  const unreachable: UnreachableRegion[] = [];
  for (const [index, result] of results.entries()) {
    const region = regions[index] ?? "";
    if (result.status === "fulfilled") answers.set(region, result.value);
    else unreachable.push({ region, reachable: false, error: messageOf(result.reason) });
  }
  return { answers, unreachable };
}

/** As `askAll`, where no answer at all must not pass for an empty one. */
export async function askAny<Answer>(
  fleet: FleetAccess,
  ask: (operator: RegionOperator, region: string) => Promise<Answer>,
): Promise<Answer[]> {
  const { answers, unreachable } = await askAll(fleet, ask);
  if (answers.size > 0) return [...answers.values()];
  throw new Refusal("unavailable", `No region answers: ${unreachable[0]?.error}`);
}

export interface Page<Item> {
  items: Item[];
  /** Pass it as `after` for more. */
  next?: string | undefined;
}

export async function allItems<Item>(
  fetch: (after: string | undefined) => Promise<Page<Item>>,
): Promise<Item[]> {
  const items: Item[] = [];
  for (let after: string | undefined; ; ) {
    const page = await fetch(after);
    items.push(...page.items);
    if (!page.next) return items;
    after = page.next;
  }
}
