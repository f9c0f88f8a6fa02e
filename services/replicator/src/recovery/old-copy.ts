/** A database that may be an old copy: how it shows, and what it cannot vouch for. */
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

/** Whether the region once published this, and its database does not know of it. */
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
