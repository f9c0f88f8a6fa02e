/** One step of `keys replicate`, in the primary: a page of keys. Running it again is always safe. */

import {
  addReplicas,
  arnIn,
  checkReplicaRegions,
  type KeyEntry,
  keyPolicies,
  keyTags,
  mirrorOf,
  ownValue,
  policyOf,
  replicaStatus,
  tagsOf,
} from "@keyfleet/domain";
import type { ReplicationStep } from "@keyfleet/operator-api";
import { aliasesOfKeys } from "@keyfleet/store";
import { operatorChangeEvent } from "../../audit/operator-event.ts";
import type { Region } from "../../region.ts";
import { Writer } from "../../writes/write.ts";
import { deniesReplication } from "./denies-replication.ts";
import { pageOfKeys } from "./key-views.ts";

const EXAMPLES_PER_REASON = 5;

interface Request {
  to: string;
  dryRun?: boolean;
  after?: string;
}

export async function addReplicasToPage(
  region: Region,
  { to, dryRun, after }: Request,
  operator?: string,
): Promise<ReplicationStep> {
  const { store, keyring, name } = region;
  checkReplicaRegions([to], name, keyring.regions);
  const { items, next } = await pageOfKeys(region, { primary: name, after });
  const lacking = items.filter(({ key }) => !key.replicas.includes(to));
  const aliases = await aliasesOfKeys(store, lacking);
  const keys = items.map(({ key }) => key.facts.keyId);
  const records = lacking.flatMap(({ key: { facts } }) =>
    [keyTags, keyPolicies].map((kind) => kind.at(facts.accountId, facts.keyId)),
  );
  return store.transact(
    async (transaction) => {
      const writer = new Writer(region, transaction);
      const step: ReplicationStep = {
        ...{ added: 0, skipped: {}, examples: {}, awaited: [], unmirrored: 0, mirrored: 0, next },
        mirror: writer.mirrors,
        examined: keys.length,
        total: transaction.state.counters[`known/${name}`] ?? 0,
      };
      const audit = [];
      for (const keyId of keys) {
        const entry = await transaction.key(keyId);
        if (!entry || entry.key.status === "DELETE_COMPLETE") continue;
        const reason = await reasonToSkip(writer, entry, to, aliases.get(keyId) ?? []);
        if (reason) {
          noteSkipped(step, keyId, reason);
          const isThere = entry.key.version.primary === name && entry.key.replicas.includes(to);
          const isConfirmed = replicaStatus(entry, to)?.status === "SYNCHRONIZED";
          if (isThere && !isConfirmed) step.awaited.push(keyId);
          continue;
        }
        step.added += 1;
        if (mirrorOf(entry)) step.mirrored += 1;
        if (!writer.mirrors && (await recordsOf(writer, entry)).areRegional) step.unmirrored += 1;
        if (dryRun) continue;
        await writer.changeKey(addReplicas(entry, [to], writer.context));
        step.awaited.push(keyId);
        const details = { keyArn: arnIn(name, entry.key.facts), to };
        audit.push(operatorChangeEvent("ReplicateKey", operator, details, transaction.now));
      }
      transaction.audit(audit, keyring);
      return step;
    },
    { keys, records },
  );
}

function noteSkipped({ skipped, examples }: ReplicationStep, keyId: string, reason: string): void {
  skipped[reason] = (skipped[reason] ?? 0) + 1;
  examples[reason] = [...(examples[reason] ?? []), keyId].slice(0, EXAMPLES_PER_REASON);
}

async function reasonToSkip(writer: Writer, entry: KeyEntry, to: string, aliases: string[]) {
  const { version, replicas, status, facts, successor } = entry.key;
  if (version.primary !== writer.region.name) return "moved to another primary meanwhile";
  if (replicas.includes(to)) return "already there";
  if (status === "DELETE_PENDING") return "pending deletion";
  if (!facts.exportable) return "not exportable";
  if (successor) return "amid a handover";
  const { policy, tags } = await recordsOf(writer, entry);
  if (policy && deniesReplication(writer.region, entry, [to], { policy, tags, aliases })) {
    return "the resource policy denies AddKeyReplicationRegions";
  }
  return undefined;
}

async function recordsOf({ transaction }: Writer, entry: KeyEntry) {
  const { accountId, keyId } = entry.key.facts;
  const mirror = mirrorOf(entry);
  const tags = await transaction.record(keyTags.at(accountId, keyId));
  const policy = await transaction.record(keyPolicies.at(accountId, keyId));
  return {
    tags: tagsOf(mirror, tags),
    policy: policyOf(mirror, policy),
    areRegional: Boolean(ownValue(mirror, tags)?.length || ownValue(mirror, policy)),
  };
}
