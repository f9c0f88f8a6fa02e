/** Prints a list gathered from all regions, of which some may be down. */
import type { Refusal } from "@keyfleet/domain";
import type { FleetOperator, Survey, UnreachableRegion } from "@keyfleet/operator-api";
import { printResult, report } from "../terminal.ts";

/** The JSON is a bare list, so missing regions are named on standard error. */
export function printSurvey<Item>(
  flags: { json?: boolean },
  { items, unreachable }: Survey<Item>,
  ifNone: string,
  describe: (items: Item[]) => string[],
): void {
  const none = `${ifNone}${unreachable.length > 0 ? " in the regions that answer" : ""}.`;
  printResult(flags, items, () => (items.length === 0 ? [none] : describe(items)));
  reportUnreachable(unreachable);
}

export function reportUnreachable(unreachable: UnreachableRegion[]): void {
  for (const { region, error } of unreachable) {
    report(`keyfleet: ${region} is left out, as it does not answer: ${error}`);
  }
}

/** The first release has no survey methods, so fall back on its list and its status. */
export async function surveyOrList<Item>(
  operator: FleetOperator,
  survey: Promise<Survey<Item>>,
  list: () => Promise<Item[]>,
): Promise<Survey<Item>> {
  try {
    return await survey;
  } catch (error) {
    if ((error as Refusal).code !== "not-found") throw error;
    const [items, { regions }] = await Promise.all([list(), operator.status({})]);
    return { items, unreachable: regions.filter((region) => !region.reachable) };
  }
}
