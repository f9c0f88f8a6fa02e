/** What a region has yet to do about retired regions, and what their loss has left behind. */
import {
  countersUnder,
  doubtAboutRetirement,
  hasCurrentCounts,
  keysNaming,
  retiredDefaults,
  silenceMs,
  sumOfCounters,
} from "@keyfleet/domain";
import type { Retirement } from "@keyfleet/operator-api";
import { defaultRegionLists, type RegionView } from "@keyfleet/store";
import type { RegionContext } from "../process/region-context.ts";

export async function retirementStatus(
  { store, keyring, settings }: Pick<RegionContext, "store" | "keyring" | "settings">,
  view: RegionView,
): Promise<Retirement | undefined> {
  const { retired, peers } = keyring;
  const { counters } = view.state;
  const keysAway = countersUnder(counters, "retiredFrom");
  const hasPast =
    peers.some((peer) => keysAway[peer]) ||
    sumOfCounters(counters, `records/${retiredDefaults.kind}`) > 0;
  if (retired.length === 0 && !hasPast) return undefined;
  const lists = await defaultRegionLists(store);
  return {
    leaving: retired.map((region) => ({
      region,
      keys: hasCurrentCounts(view.state) ? keysNaming(counters, region) : null,
      defaultLists: lists.filter(({ inUse }) => inUse.includes(region)).length,
      doubt: doubtAboutRetirement(view, region, peers, silenceMs(settings)),
      unpromoted: counters[`replicasOf/${region}`] ?? 0,
    })),
    returning: peers.filter((peer) => {
      return keysAway[peer] || lists.some((list) => list.retired.includes(peer));
    }),
    accountsWithoutDefaults: lists
      .filter((list) => list.inUse.length + list.retired.length > 0)
      .filter(({ inUse }) => inUse.every((region) => retired.includes(region)))
      .map(({ accountId }) => accountId),
  };
}
