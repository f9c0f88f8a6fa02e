/** A write to the AWS API: one transaction, safe to retry, answered once it is durable enough. */

import { hash } from "node:crypto";
import {
  type CommandContext,
  EMPTY_MIRROR,
  holdersOf,
  type KeyChange,
  type KeyEntry,
  type KeyState,
  type RecordChange,
  withFormerHolders,
} from "@keyfleet/domain";
import type { Needs, Transaction } from "@keyfleet/store";
import { type MirrorWriter, mirrorOwnRecords } from "@keyfleet/store";
import { callEvent } from "../audit/call-event.ts";
import type { Call } from "../call.ts";
import { requireVouchedFor } from "../keys/freshness.ts";
import type { Region } from "../region.ts";
import type { Receipt } from "./durability.ts";

export class Writer implements MirrorWriter {
  readonly region: Region;
  readonly transaction: Transaction;
  readonly context: CommandContext;
  readonly mirrors: boolean;
  readonly changedKeys: Receipt["keys"] = [];

  /** Throws unless the region takes writes. */
  constructor(region: Region, transaction: Transaction) {
    this.region = region;
    this.transaction = transaction;
    this.context = transaction.commandContext(region.clock);
    this.mirrors = region.settings.mirror || transaction.state.mirrorScans !== undefined;
  }

  async changeKey(change: KeyChange): Promise<KeyEntry> {
    if (change.type === "ReplicationRegionsAdded") {
      // Otherwise the new replica would serve a key that this region refuses.
      requireVouchedFor(holdersOf(change.key), this.region.name, this.transaction.state.unvouched);
    }
    // A key is never sent to a region ahead of its tags and policy, even before the scan reaches it.
    const widens = this.mirrors && change.type === "ReplicationRegionsAdded";
    const mirror = widens && (await mirrorOwnRecords(this, change.key, change.key.mirror));
    const key = mirror ? { ...change.key, mirror } : await this.#withLeavers(change.key);
    const entry = await this.transaction.changeKey(
      { ...change, key },
      this.region.keyring,
      this.context.now,
    );
    this.changedKeys.push({ keyId: entry.key.facts.keyId, version: entry.key.version });
    return entry;
  }

  /** Another primary's alias may have moved to a key that has no mirror yet. */
  async #withLeavers(key: KeyState): Promise<KeyState> {
    if (!this.mirrors || key.mirror || key.retiring.length === 0) return key;
    const replicas = (await this.transaction.key(key.facts.keyId))?.key.replicas ?? [];
    const leaving = replicas.filter((region) => key.retiring.includes(region));
    if (leaving.length === 0) return key;
    return { ...key, mirror: withFormerHolders(EMPTY_MIRROR, leaving, this.context.now) };
  }

  changeRecord(change: RecordChange): Promise<void> {
    return this.transaction.changeRecord(change, this.region.keyring, this.context.now);
  }
}

type Work<Result> = (writer: Writer) => Promise<Result>;

interface Outcome<Result> {
  result: Result;
  receipt: Receipt;
}

/**
 * The result is stored and replayed to an SDK's retry, so it must be plain JSON and hold no secret.
 * Checks that depend on state belong inside `work`, which a retry skips.
 */
export async function write<Result extends object>(
  call: Call,
  needs: Needs,
  work: Work<Result>,
): Promise<Result> {
  const { region } = call;
  let ran = false;
  const result = await commit(region, retryIdOf(call), needs, async (writer) => {
    const output = await work(writer);
    writer.transaction.audit([callEvent(call, { output }, writer.context.now)], region.keyring);
    ran = true;
    return output;
  });
  call.audited = ran;
  return result;
}

/** A write whose result is not stored: `work` must be harmless to repeat. */
export function writeOnce<Result>(
  region: Region,
  needs: Needs,
  work: Work<Result>,
): Promise<Result> {
  return commit(region, undefined, needs, work);
}

async function commit<Result>(
  region: Region,
  id: string | undefined,
  needs: Needs,
  work: Work<Result>,
): Promise<Result> {
  const attempt = async (transaction: Transaction) => {
    const writer = new Writer(region, transaction);
    const { database } = transaction;
    const earlier = id && (await transaction.invocation(id));
    if (earlier) return { ...(earlier.outcome as Outcome<Result>), database };
    const result = await work(writer);
    const receipt = { journalId: transaction.state.outboxEnd, keys: writer.changedKeys };
    if (id) transaction.remember({ id, at: writer.context.now, outcome: { result, receipt } });
    return { result, receipt, database };
  };
  const outcome = await region.store.transact(attempt, { ...needs, invocations: id ? [id] : [] });
  await region.durability.confirm(outcome.receipt, outcome.database);
  return outcome.result;
}

function retryIdOf({ invocationId, caller, operation, body }: Call): string | undefined {
  if (!invocationId) return undefined;
  const parts = [invocationId, caller.accountId, caller.name, operation, body];
  return hash("sha256", JSON.stringify(parts), "base64url");
}
