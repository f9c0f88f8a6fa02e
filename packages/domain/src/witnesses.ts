/** What cannot be undone needs more than one witness: a region's peers confirm its keys and time. */
import { hash } from "node:crypto";
import { isSilent, type Link } from "./region-state/links.ts";
import type { DatabaseMark } from "./region-state/recovery.ts";
import type { RegionState } from "./region-state/state.ts";
import {
  differencesBetween,
  differingPrimaries,
  type KeyDigests,
  keyDigestsOf,
} from "./summary.ts";

export interface RegionAtTime {
  state: RegionState;
  database: DatabaseMark;
  now: number;
}

/** A peer's word on another run may be about writes that this database has forgotten. */
export function runOf({ id, boot }: DatabaseMark): string {
  return hash("sha256", `${id} ${boot}`, "base64url").slice(0, 12);
}

/**
 * The calendar time, by each of their clocks, at which all the peers knew nothing more of the
 * region's keys than the region. -Infinity while any of them is silent or disagrees.
 */
export function confirmedByPeersAt(view: RegionAtTime, peers: string[], silenceMs: number): number {
  const { state, database, now } = view;
  const times = peers.map((peer) => {
    const heartbeat = state.links[peer]?.heartbeat;
    const heard = heartbeat?.heard[state.region];
    if (!heartbeat || !heard || heartbeat.recovery) return -Infinity;
    if (isSilent(state.links[peer], now, silenceMs)) return -Infinity;
    // A peer of the first release echoes no run, and can agree only while no write is on its way.
    const agrees = heartbeat.run
      ? heard.agreed === runOf(database)
      : heartbeat.digests &&
        !differingPrimaries(heartbeat.digests, state.digests).includes(state.region);
    if (!agrees) return -Infinity;
    return Math.min(heartbeat.at, heard.at) + (heartbeat.calendarAheadMs ?? 0);
  });
  return Math.min(...times);
}

/** The word of a region that may be an old copy itself ends no one's doubt. */
export function vouchesFor(heartbeat: Link["heartbeat"], region: string): boolean {
  return heartbeat !== undefined && !heartbeat.recovery && !heartbeat.unvouched?.includes(region);
}

/** Whether the region has the peer's keys just as the peer's heartbeat shows them. */
export function agreesWith(
  state: RegionState,
  peer: string,
  { digests, contentDigests }: Partial<KeyDigests>,
): boolean {
  if (!digests) return false;
  return !(peer in differencesBetween(keyDigestsOf(state), { digests, contentDigests }));
}

/**
 * Whether a database that may be an old copy, and has read the peer's topic to its end, knows of
 * every stop that the peer sent. A silent peer cannot say, so its topic must have been whole.
 */
export function hasCaughtUpWith(
  { state, now }: RegionAtTime,
  peer: string,
  silenceMs: number,
): boolean {
  const link = state.links[peer];
  const agrees = link?.heartbeat?.agreed || agreesWith(state, peer, link?.heartbeat ?? {});
  if (link?.missed) return agrees && vouchesFor(link.heartbeat, peer);
  return agrees || (link?.cursor !== undefined && isSilent(link, now, silenceMs));
}
