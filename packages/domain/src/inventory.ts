/** What a region has, and what a database that was filled from the log lacks of it. */
import type { Inventory } from "./events.ts";
import type { PartialReplay, RegionState } from "./region-state.ts";
import { type Tallies, talliesUnder } from "./summary.ts";

const RECORD_NAMES = {
  alias: "aliases",
  tags: "sets of tags",
  policy: "resource policies",
  settings: "account settings",
};

export function inventoryOf({ tallies, wholeFrom = 0, adopted = [] }: RegionState): Inventory {
  const kinds = Object.keys(RECORD_NAMES).map((kind) => [kind, countOf(tallies, kind)]);
  const counts = { keys: countOf(tallies, "keys"), ...Object.fromEntries(kinds) };
  return { wholeFrom, adopted, counts };
}

/** Of the retired regions, those whose keys the region's own topic was not known to hold. */
export function unadopted({ replay, adopted = [] }: RegionState, retired: string[]): string[] {
  const known = replay?.inventory?.adopted ?? adopted;
  return retired.filter((region) => !known.includes(region));
}

/** On coming to one of the region's own heartbeats, with all that went before it applied. */
export function replayedUpTo(
  { from }: PartialReplay,
  inventory: Inventory,
  tallies: Tallies,
): PartialReplay {
  const lacking = Object.entries(RECORD_NAMES).flatMap(([kind, name]) => {
    return shortfall(inventory, tallies, kind, name);
  });
  return { from, whole: from <= inventory.wholeFrom && lacking.length === 0, inventory, lacking };
}

/** A region that starts for the first time finds its topic empty, and has lost nothing. */
export function isNewRegion({ region, replay, caughtUpOn, links }: RegionState): boolean {
  const foundNothing = replay?.from === 0 && !replay.whole && !replay.inventory;
  const hasPast = caughtUpOn || links[region]?.gaps || Object.values(links).some((it) => it.knewUs);
  return foundNothing && !hasPast;
}

/** In words, once the topics have been read. */
export function missingAfterReplay({ region, replay, tallies }: RegionState): string[] {
  const missing = [
    ...(replay?.lacking ?? []),
    ...(replay?.inventory ? shortfall(replay.inventory, tallies, "keys", "keys of the fleet") : []),
  ];
  if (replay?.whole || replay?.lacking?.length) return missing;
  const what = "aliases, tags, resource policies and settings may be missing or out of date";
  return [`The topic of ${region} had lost records, so its ${what}.`, ...missing];
}

function shortfall({ counts }: Inventory, tallies: Tallies, kind: string, name: string): string[] {
  const had = counts[kind] ?? 0;
  const lacks = had - countOf(tallies, kind);
  return lacks > 0 ? [`The log did not give back ${lacks} of ${had} ${name}.`] : [];
}

/** Keys are counted whether destroyed or not, so that no later event lowers their count. */
function countOf(tallies: Tallies, kind: string): number {
  const counts = talliesUnder(tallies, kind === "keys" ? "known" : `records/${kind}`);
  return Object.values(counts).reduce((sum, count) => sum + count, 0);
}
