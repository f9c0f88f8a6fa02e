/** Counts what a region has, so that a database filled from the log can tell what it lacks. */
import type { Heartbeat, Inventory } from "./events.ts";
import type { PartialReplay } from "./region-state/recovery.ts";
import type { RegionState } from "./region-state/state.ts";
import { type Counters, sumOfCounters } from "./summary.ts";

const RECORD_NAMES = {
  alias: "aliases",
  tags: "sets of tags",
  policy: "resource policies",
  settings: "account settings",
};

export function inventoryOf(state: RegionState): Inventory {
  const { counters, wholeFrom = 0, adopted = [], missing } = state;
  const kinds = Object.keys(RECORD_NAMES).map((kind) => [kind, countOf(counters, kind)]);
  const counts = { keys: countOf(counters, "keys"), ...Object.fromEntries(kinds) };
  return { wholeFrom, adopted, missing, counts };
}

/** Of the retired regions, those whose keys the region's own topic was not known to hold. */
export function unadopted({ replay, adopted = [] }: RegionState, retired: string[]): string[] {
  const known = replay?.inventory?.adopted ?? adopted;
  return retired.filter((region) => !known.includes(region));
}

/** Checks the replay against an own heartbeat, once all records before that one are applied. */
export function replayedUpTo(
  replay: PartialReplay,
  { inventory, unvouched }: Heartbeat,
  counters: Counters,
): PartialReplay {
  if (!inventory) return replay;
  const { from } = replay;
  const lacking = Object.entries(RECORD_NAMES).flatMap(([kind, name]) => {
    return shortfall(inventory, counters, kind, name);
  });
  const whole = from <= inventory.wholeFrom && lacking.length === 0;
  return { from, whole, inventory, unvouched, lacking };
}

/** A region that starts for the first time finds its topic empty, and has lost nothing. */
export function isNewRegion({ region, replay, caughtUpOn, links }: RegionState): boolean {
  const foundNothing = replay?.from === 0 && !replay.whole && !replay.inventory;
  const hasPast = caughtUpOn || links[region]?.gaps || Object.values(links).some((it) => it.knewUs);
  return foundNothing && !hasPast;
}

/**
 * Messages on what the topics did not give back, now or in an earlier recovery. Keys are
 * not counted while a peer is in doubt, as that peer may still send them.
 */
export function missingAfterReplay(state: RegionState, peersInDoubt: string[]): string[] {
  const { region, replay, counters } = state;
  const { inventory, lacking = [] } = replay ?? {};
  const what = "keys, aliases, tags, resource policies and settings may be missing or out of date";
  const isWhole = replay?.whole || lacking.length > 0;
  const countsKeys = inventory && peersInDoubt.length === 0;
  const missing = [
    ...((inventory ? inventory.missing : state.missing) ?? []),
    ...(isWhole ? lacking : [`The topic of ${region} had lost records, so its ${what}.`]),
    ...(countsKeys ? shortfall(inventory, counters, "keys", "keys of the fleet") : []),
  ];
  return [...new Set(missing)];
}

function shortfall({ counts }: Inventory, counters: Counters, kind: string, name: string) {
  const had = counts[kind] ?? 0;
  const lacks = had - countOf(counters, kind);
  return lacks > 0 ? [`The log did not give back ${lacks} of ${had} ${name}.`] : [];
}

/** Keys are counted whether destroyed or not, so that no later event lowers their count. */
function countOf(counters: Counters, kind: string): number {
  return sumOfCounters(counters, kind === "keys" ? "known" : `records/${kind}`);
}
