/** One region's part in `keys stop`, which takes the primary's signed stop around the log. */
import {
  arnIn,
  catchingUp,
  decodeEvent,
  isEnabled,
  ownCopyOf,
  Refusal,
  stopAtOnce,
} from "@keyfleet/domain";
import type { CarriedStop } from "@keyfleet/operator-api";
import { applyKey, finishApplying, startApplying } from "@keyfleet/runtime";
import type { Transaction } from "@keyfleet/store";
import { operatorChangeEvent } from "../../audit/operator-event.ts";
import type { Region } from "../../region.ts";
import { Writer } from "../../writes/write.ts";

type OneKey = { keyId: string };

/** It does not wait for durability: the carrying puts the stop in the other regions. */
export function signStop(region: Region, { keyId }: OneKey, operator?: string) {
  const { store, keyring, name } = region;
  const work = async (transaction: Transaction): Promise<CarriedStop> => {
    let entry = await transaction.key(keyId);
    if (!entry) throw unknownKey(region, keyId);
    const { version, status, enabled, facts } = entry.key;
    const canSign = version.primary === name && status === "CREATE_COMPLETE";
    // Stopping a stopped key again outranks a start that another region may have seen.
    if (canSign && (enabled || transaction.recoveryState === "ready")) {
      const writer = new Writer(region, transaction);
      entry = await writer.changeKey(stopAtOnce(entry, writer.context));
      const details = { keyArn: arnIn(name, facts) };
      transaction.audit(
        [operatorChangeEvent("SignStop", operator, details, transaction.now)],
        keyring,
      );
    } else if (enabled) {
      throw new Refusal("conflict", `The primary of key ${keyId} is ${version.primary}.`);
    }
    return { signedEvent: entry.text, signedBy: version.primary };
  };
  return store.transact(work, { keys: [keyId] });
}

/** Checks and applies the event as the replicator would. No cursor moves. */
export async function applyStop(region: Region, input: OneKey & { signedEvent: string }) {
  const { store, settings, name } = region;
  const { keyId, signedEvent: text } = input;
  const refusal = (problem: string) => new Refusal("invalid", `The event is refused: ${problem}.`);
  const decoded = decodeEvent(text);
  if ("problem" in decoded) throw refusal(decoded.problem);
  const { event } = decoded;
  if (!("key" in event) || event.key.facts.keyId !== keyId || event.key.enabled) {
    throw refusal(`it is not a stop of key ${keyId}`);
  }
  const work = async (transaction: Transaction) => {
    // Recovery tells an old copy of the database by the region's own events that it lacks.
    const isOwnNews = event.region === name && (await transaction.key(keyId))?.text !== text;
    if (isOwnNews && transaction.recoveryState !== "ready") throw catchingUp(name);
    const source = { topic: event.region, live: true, wasCarried: true };
    const applying = startApplying(region, transaction, source);
    const problem = await applyKey(applying, { event, text }, false);
    if (problem) throw refusal(problem);
    finishApplying(applying);
  };
  await store.transact(work, { keys: [keyId] });
  return { cacheBoundMs: settings.cacheBoundMs };
}

export async function confirmStop(region: Region, { keyId }: OneKey): Promise<void> {
  // This brings the cache up to date, and fails in a process that serves without its database.
  await region.store.sync();
  const entry = await region.store.key(keyId);
  if (!entry) throw unknownKey(region, keyId);
  if (isEnabled(entry) && ownCopyOf(entry, region.name)) {
    const cause = `${entry.key.version.primary} has started it in a later version`;
    throw new Refusal("conflict", `${region.name} still serves the key, as ${cause}.`);
  }
}

function unknownKey({ name }: Region, keyId: string): Refusal {
  return new Refusal("not-found", `${name} knows no key ${keyId}.`);
}
