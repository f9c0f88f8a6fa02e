/** When a region's copy of a key goes, its aliases there stay, unassigned; its tags and policy go. */
import {
  aliases,
  confirmedByPeersAt,
  type EventSigner,
  type KeyEntry,
  keyPolicies,
  keyTags,
  lacksKey,
  mirroredAliases,
  pointAlias,
  type RegionAtTime,
  type RegionalRecord,
  runOf,
  setPolicy,
  setTags,
  silenceMs,
  vouchesFor,
} from "@keyfleet/domain";
import {
  aliasReader,
  type RegionView,
  readAlias,
  recordPages,
  type Transaction,
} from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

const ATTACHED_KINDS = [aliases.kind, keyTags.kind, keyPolicies.kind];

/** What came with the key's mirror goes with it, and needs no change. */
const isOwn = ({ kind, keyId, mirrored }: RegionalRecord) =>
  keyId !== undefined && !mirrored && ATTACHED_KINDS.includes(kind);

export async function detach(
  keyring: EventSigner,
  transaction: Transaction,
  record: RegionalRecord,
): Promise<void> {
  const { kind, accountId, name, keyId } = record;
  const isAlias = kind === aliases.kind || kind === mirroredAliases.kind;
  const current = isAlias
    ? await readAlias(aliasReader(transaction, transaction.state.region), accountId, name)
    : await transaction.record(record);
  if (current?.keyId !== keyId) return;
  const change =
    (isAlias && pointAlias({ accountId, name, keyId: undefined })) ||
    (kind === keyTags.kind && setTags(accountId, name, [])) ||
    (kind === keyPolicies.kind && setPolicy(accountId, name, null));
  if (change) await transaction.changeRecord(change, keyring, transaction.now);
}

/**
 * Detaches what was written before the replica was removed, even if the key is back by now. A later
 * record may belong to a later replica, of which the region has yet to read. True if one is left.
 */
export async function detachFromLostReplica(
  keyring: EventSigner,
  transaction: Transaction,
  { replicaLostAt = 0, ...entry }: KeyEntry,
  records: RegionalRecord[],
): Promise<boolean> {
  let isOneLeft = false;
  for (const record of records) {
    const current = await transaction.record(record);
    if (!current?.value || !isOwn(current) || current.keyId !== record.keyId) continue;
    if (current.sequence <= replicaLostAt) await detach(keyring, transaction, current);
    else isOneLeft = true;
  }
  transaction.putKey(entry);
  return isOneLeft;
}

/**
 * Finds what is still attached to keys that the region lacks: after the first release was at work,
 * after a rebuild or a restore, or if it was written while the removal was on its way.
 */
export class LeftoverSweep {
  /** The run of the database that has been swept. */
  #swept: string | undefined;

  request(): void {
    this.#swept = undefined;
  }

  async run(context: ReplicatorContext, view: RegionView, signal: AbortSignal): Promise<void> {
    if (this.#swept === runOf(view.database) || !isCurrent(context, view)) return;
    this.#swept = runOf(view.database);
    try {
      if (!(await sweep(context, view, signal))) this.request();
    } catch (error) {
      this.request();
      throw error;
    }
  }
}

/** Only then does a key without a replica here not stand for an old version. */
function isCurrent({ keyring, settings }: ReplicatorContext, view: RegionAtTime) {
  const { state } = view;
  const agrees = (peer: string) => {
    const link = state.links[peer];
    return !link?.missed && link?.heartbeat?.agreed && vouchesFor(link.heartbeat, peer);
  };
  // A replayed heartbeat agrees with a replayed version, but cannot name this run of the database.
  const isFresh = confirmedByPeersAt(view, keyring.peers, silenceMs(settings)) > -Infinity;
  return isFresh && !state.unvouched && keyring.peers.every(agrees);
}

/** False if it must be repeated. */
async function sweep(context: ReplicatorContext, { state }: RegionView, signal: AbortSignal) {
  const { store, keyring, clock } = context;
  const { region, counters } = state;
  for (const kind of ATTACHED_KINDS) {
    if (!Object.keys(counters).some((name) => name.startsWith(`records/${kind}/`))) continue;
    for await (const page of recordPages(store, { kind })) {
      if (signal.aborted) return false;
      const own = page.filter(isOwn);
      const ids = own.flatMap(({ keyId }) => keyId ?? []);
      const entries = ids.length > 0 ? await store.keys({ ids, limit: ids.length }) : [];
      const keys = entries.filter((it) => lacksKey(it, region)).map(({ key }) => key.facts.keyId);
      const records = own.filter(({ keyId = "" }) => keys.includes(keyId));
      if (records.length === 0) continue;
      const work = async (transaction: Transaction) => {
        transaction.commandContext(clock);
        if (!isCurrent(context, transaction)) return false;
        for (const record of records) {
          const entry = await transaction.key(record.keyId ?? "");
          if (entry && lacksKey(entry, region)) await detach(keyring, transaction, record);
        }
        return true;
      };
      if (!(await store.transact(work, { keys, records }))) return false;
    }
  }
  return true;
}
