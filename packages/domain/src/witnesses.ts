/** What cannot be undone needs several witnesses: a region's peers confirm its keys and time. */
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

/** Names a run in heartbeats. A peer's agreement with an earlier run may cover forgotten writes. */
export function runOf({ id, boot }: DatabaseMark): string {
  return hash("sha256", `${id} ${boot}`, "base64url").slice(0, 12);
}

/**
 * The calendar time, by every peer's clock, until which all peers agreed with the region on its own
 * keys. -Infinity while any peer is silent or disagrees.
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

/** A sender whose own database may be an old copy cannot vouch for the region's keys. */
export function vouchesFor(heartbeat: Link["heartbeat"], region: string): boolean {
  return heartbeat !== undefined && !heartbeat.recovery && !heartbeat.unvouched?.includes(region);
}

/** Whether the region's digests of the peer's keys match those in the peer's heartbeat. */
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
 * every stop that the peer sent. For a silent peer, a topic without gaps is enough.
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
