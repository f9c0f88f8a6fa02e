/** The two calls that `replicateAll` is made of: a page of keys, and a look at their replicas. */
import { Refusal } from "@keyfleet/domain";
import type {
  KeyView,
  ReplicaCheck,
  ReplicationRequest,
  ReplicationStep,
} from "@keyfleet/operator-api";
import { explained, type FleetAccess, operatorOf, requireRegion } from "../fleet-access.ts";
import { namingOldRelease } from "./old-release.ts";

export async function replicateStep(
  fleet: FleetAccess,
  { from, ...request }: ReplicationRequest,
): Promise<ReplicationStep> {
  if (from === request.to) throw new Refusal("invalid", "A replica needs another region.");
  requireRegion(fleet, request.to);
  return operatorOf(fleet, from).addReplicas(request).catch(namingOldRelease(from));
}

export async function checkReplicas(
  fleet: FleetAccess,
  { from, to, ids }: { from: string; to: string; ids: string[] },
): Promise<ReplicaCheck> {
  requireRegion(fleet, to);
  const { items } = await operatorOf(fleet, from).keys({ ids });
  const views = new Map(items.map((view) => [view.keyId, view]));
  const check: ReplicaCheck = { waiting: [], failed: [] };
  for (const keyId of ids) {
    const view = views.get(keyId);
    const reason = failureOf(view, from, to);
    if (reason) check.failed.push({ keyId, reason });
    else if (view?.replication[to]?.status !== "SYNCHRONIZED") check.waiting.push(keyId);
  }
  const isStuck = check.waiting.length === ids.length;
  return { ...check, obstacle: isStuck ? await obstacleBetween(fleet, from, to) : undefined };
}

function failureOf(view: KeyView | undefined, from: string, to: string): string | undefined {
  if (!view) return `${from} no longer knows it`;
  if (view.primary !== from) return `its primary is now ${view.primary}`;
  if (!view.replicas.includes(to)) return "the replica was removed meanwhile";
  const replica = view.replication[to];
  return replica?.status === "FAILED" ? `FAILED: ${replica.reason}` : undefined;
}

async function obstacleBetween(fleet: FleetAccess, from: string, to: string) {
  const obstacleIn = async (region: string, peer: string) => {
    try {
      const { relayError, unattended, links } = await fleet.operator(region).status({});
      const link = links.find((each) => each.from === peer);
      if (unattended) return `No replicator of ${region} is at work.`;
      if (relayError) return `${region} cannot publish: ${relayError}`;
      if (!link || link.state === "live") return undefined;
      const cause = link.error ? `: ${link.error}` : ".";
      return `The link from ${peer} to ${region} is ${link.state}${cause}`;
    } catch (error) {
      return `${region} does not answer: ${explained(error)}`;
    }
  };
  const [there, back] = await Promise.all([obstacleIn(to, from), obstacleIn(from, to)]);
  return there ?? back;
}
