/**
 * Takes a retired region out of keys and default regions. A config can be wrong, so the fleet must
 * agree first, and what was taken out is remembered and put back if the region returns.
 */
import type { KeyChange } from "./events.ts";
import { followersOf } from "./key.ts";
import { type CommandContext, nextVersion } from "./key-commands.ts";
import type { KeyEntry } from "./key-entry.ts";
import { isSilent, type Link } from "./region-state/links.ts";
import { type RecordChange, recordKind } from "./regional-record.ts";
import type { RegionAtTime } from "./witnesses.ts";

/** The regions to take out, and those to put back where they were taken out. */
export interface Departures {
  gone: string[];
  back: string[];
}

/** The default regions that an account lost to a retirement, until it next changes its list. */
export const retiredDefaults = recordKind<string[]>("retired-defaults");
export const retiredDefaultsOf = (accountId: string) => retiredDefaults.at(accountId, "regions");

export function setRetiredDefaults(accountId: string, regions: string[]): RecordChange<string[]> {
  const value = regions.length > 0 ? [...new Set(regions)].sort() : null;
  return { type: "DefaultRegionsChanged", address: retiredDefaultsOf(accountId), value };
}

/** Unlike `isSilent`, a broken link counts only once it has lasted. */
export function wasHeardLately(link: Link | undefined, now: number, silenceMs: number): boolean {
  return link?.heardAt !== undefined && Math.abs(now - link.heardAt) <= silenceMs;
}

/** Why the region's own config is not yet enough to take `retired` out of anything. */
export function doubtAboutRetirement(
  { state: { links }, now }: RegionAtTime,
  retired: string,
  peers: string[],
  silenceMs: number,
): string | undefined {
  const link = links[retired];
  if (wasHeardLately(link, now, silenceMs)) {
    return `${retired} is still heard. Stop its processes, or mend the config`;
  }
  if (!link?.drained && !link?.error) return `The topic of ${retired} is still being read`;
  for (const peer of peers) {
    const heartbeat = links[peer]?.heartbeat;
    if (!heartbeat || isSilent(links[peer], now, silenceMs)) {
      return `${peer} is silent, and must confirm the retirement`;
    }
    // A heartbeat of any release names each of its sender's peers in one of these two.
    if (retired in heartbeat.heard || heartbeat.silent.includes(retired)) {
      return `The config of ${peer} has ${retired} in service`;
    }
  }
  return undefined;
}

/** Moves regions between a list in use and the list of those that retired from it. */
export function afterDepartures(inUse: string[], retired: string[], { gone, back }: Departures) {
  const leaving = inUse.filter((region) => gone.includes(region));
  const returning = retired.filter((region) => back.includes(region));
  const moved = (list: string[], out: string[], into: string[]) =>
    [...new Set([...list.filter((region) => !out.includes(region)), ...into])].sort();
  return {
    inUse: moved(inUse, leaving, returning),
    retired: moved(retired, returning, leaving),
    hasChanged: leaving.length + returning.length > 0,
  };
}

/** The change that a key's primary owes it, if any. A key amid a handover must wait. */
export function followDepartures(
  entry: KeyEntry,
  { gone, back }: Departures,
  context: CommandContext,
): KeyChange | undefined {
  const { key: old } = entry;
  if (old.version.primary !== context.region || old.successor) return undefined;
  const isLive = old.status === "CREATE_COMPLETE";
  const next = afterDepartures(old.replicas, isLive ? (old.retired ?? []) : [], { gone, back });
  const losesOne = followersOf(old).some((region) => gone.includes(region));
  if (!losesOne && !next.hasChanged) return undefined;
  const type = losesOne ? "ReplicationRegionsRemoved" : "ReplicationRegionsAdded";
  const changes = { replicas: next.inUse, retired: next.retired };
  const { key } = nextVersion(entry, type, changes, context);
  const retiring = key.retiring.filter((region) => !gone.includes(region));
  // No caller asked for this, so a promotion that overtakes it must list no conflict.
  return { type, key: { ...key, retiring, writes: old.writes } };
}
