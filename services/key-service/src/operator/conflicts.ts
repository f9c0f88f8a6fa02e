import {
  arnIn,
  formatVersion,
  isEnabled,
  type KeyEntry,
  mergeConflicts,
  type WriteType,
} from "@keyfleet/domain";
import type { ConflictView, Page } from "@keyfleet/operator-api";
import type { Region } from "../region.ts";
import { pageOfKeys } from "./keys/key-views.ts";

const OPERATIONS: Record<WriteType, string> = {
  KeyUsageStarted: "StartKeyUsage",
  KeyUsageStopped: "StopKeyUsage",
  KeyDeletionScheduled: "DeleteKey",
  KeyRestored: "RestoreKey",
  KeyDestroyed: "DeleteKey (end of the waiting period)",
  ReplicationRegionsAdded: "AddKeyReplicationRegions",
  ReplicationRegionsRemoved: "RemoveKeyReplicationRegions",
};

export async function regionConflicts(
  region: Region,
  { after }: { after?: string | undefined },
): Promise<Page<ConflictView>> {
  const { items, next } = await pageOfKeys(region, { withConflicts: true, after });
  return { items: items.flatMap(viewsOfConflicts), next };
}

export function resolveInRegion(
  { store, keyring }: Region,
  { keyId, version }: { keyId: string; version?: string | undefined },
): Promise<{ resolved: number }> {
  return store.transact(async (transaction) => {
    const entry = await transaction.key(keyId);
    const chosen = (entry?.conflicts ?? [])
      .filter((conflict) => version === undefined || formatVersion(conflict.version) === version)
      .map((conflict) => ({ ...conflict, resolved: true }));
    const conflicts = entry && mergeConflicts(entry.conflicts, chosen);
    if (conflicts && conflicts !== entry.conflicts) {
      const { now } = transaction;
      transaction.putKey({ ...entry, conflicts });
      transaction.publish(entry.text, now, keyId);
      transaction.publish(
        keyring.sign({ type: "ConflictsRecorded", keyId, conflicts }, now).text,
        now,
      );
    }
    return { resolved: chosen.length };
  });
}

function viewsOfConflicts({ key, conflicts }: KeyEntry): ConflictView[] {
  const { facts, version, status, replicas } = key;
  const enabled = isEnabled({ key, conflicts });
  return conflicts.map((conflict) => ({
    id: `${facts.keyId}@${formatVersion(conflict.version)}`,
    keyId: facts.keyId,
    keyArn: arnIn(version.primary, facts),
    event: conflict.write,
    operation: OPERATIONS[conflict.write],
    acknowledgedBy: conflict.version.primary,
    acknowledgedAt: new Date(conflict.at).toISOString(),
    resolved: conflict.resolved,
    now: { primary: version.primary, status, enabled, replicas, version },
  }));
}
