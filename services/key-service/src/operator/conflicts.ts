import {
  arnIn,
  compareVersions,
  formatVersion,
  isEnabled,
  type KeyEntry,
  type KeyStatus,
  type KeyVersion,
  mergeConflicts,
  Refusal,
  type WriteType,
} from "@keyfleet/domain";
import type { Region } from "../region.ts";
import { allItems, askAny, type FleetAccess, type Page, type Survey } from "./fleet-access.ts";
import { pageOfKeys } from "./key-views.ts";
import { keyIdIn } from "./promote.ts";

const OPERATIONS: Record<WriteType, string> = {
  KeyUsageStarted: "StartKeyUsage",
  KeyUsageStopped: "StopKeyUsage",
  KeyDeletionScheduled: "DeleteKey",
  KeyRestored: "RestoreKey",
  KeyDestroyed: "DeleteKey (end of the waiting period)",
  ReplicationRegionsAdded: "AddKeyReplicationRegions",
  ReplicationRegionsRemoved: "RemoveKeyReplicationRegions",
};

export interface ConflictView {
  /** The key id and the overtaken version. */
  id: string;
  keyId: string;
  keyArn: string;
  event: WriteType;
  operation: string;
  acknowledgedBy: string;
  /** ISO 8601. */
  acknowledgedAt: string;
  resolved: boolean;
  /** What holds instead. */
  now: {
    primary: string;
    status: KeyStatus;
    enabled: boolean;
    replicas: string[];
    version: KeyVersion;
  };
}

export async function regionConflicts(
  region: Region,
  { after }: { after?: string | undefined },
): Promise<Page<ConflictView>> {
  const { items, next } = await pageOfKeys(region, { withConflicts: true, after });
  return { items: items.flatMap(viewsOfConflicts), next };
}

/** What all reachable regions know, oldest first. */
export async function fleetConflicts(
  fleet: FleetAccess,
  { all }: { all?: boolean | undefined },
): Promise<Survey<ConflictView>> {
  const { answers, unreachable } = await askAny(fleet, (operator) =>
    allItems((after) => operator.conflicts({ after })),
  );
  const byId = new Map<string, ConflictView>();
  for (const view of [...answers.values()].flat()) {
    const known = byId.get(view.id) ?? view;
    const newest = compareVersions(view.now.version, known.now.version) > 0 ? view : known;
    byId.set(view.id, { ...newest, resolved: view.resolved || known.resolved });
  }
  const items = [...byId.values()]
    .filter(({ resolved }) => all || !resolved)
    .sort((a, b) => Date.parse(a.acknowledgedAt) - Date.parse(b.acknowledgedAt));
  return { items, unreachable };
}

/** `id` is a conflict's id, or a key's id or ARN for all of its conflicts. */
export async function resolveInFleet(fleet: FleetAccess, { id }: { id: string }) {
  const [key, version] = id.split("@");
  const keyId = keyIdIn(key) ?? "";
  const { answers } = await askAny(fleet, (operator) =>
    operator.resolveConflicts({ keyId, version }),
  );
  const resolved = Math.max(...[...answers.values()].map((answer) => answer.resolved));
  if (resolved === 0) throw new Refusal("not-found", "No reachable region knows that conflict.");
  return { resolved };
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
