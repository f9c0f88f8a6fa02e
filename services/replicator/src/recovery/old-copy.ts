/** Detects a database that is an old copy, and finds whose keys it may have outdated. */
import {
  compareVersions,
  type FleetEvent,
  hasCaughtUpWith,
  type KeyVersion,
  type RegionAtTime,
  silenceMs,
  unadopted,
} from "@keyfleet/domain";
import type { Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

/** Whether this event from the region's own topic is newer than what its database has. */
export async function isForgotten(transaction: Transaction, event: FleetEvent): Promise<boolean> {
  const isNewer = async (keyId: string, version: KeyVersion) => {
    const known = (await transaction.key(keyId))?.key.version;
    return !known || compareVersions(version, known) > 0;
  };
  if ("key" in event) return isNewer(event.key.facts.keyId, event.key.version);
  if ("record" in event && event.record.expiresAt === undefined) {
    return ((await transaction.record(event.record))?.sequence ?? 0) < event.record.sequence;
  }
  for (const { keyId, version } of event.type === "ReplicaSynchronized" ? event.keys : []) {
    if (await isNewer(keyId, version)) return true;
  }
  return false;
}

/** The regions that may have sent a stop which the database lacks. */
export function peersInDoubt(
  { settings, keyring }: ReplicatorContext,
  view: RegionAtTime,
  readToEnd: ReadonlySet<string>,
  among = [...keyring.peers, ...unadopted(view.state, keyring.retired)],
): string[] {
  const patienceMs = silenceMs(settings);
  return among.filter((peer) => !readToEnd.has(peer) || !hasCaughtUpWith(view, peer, patienceMs));
}
