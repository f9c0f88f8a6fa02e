/** One step of a promotion: a page of keys. Running a step again is always safe. */

import {
  type CommandContext,
  catchingUp,
  EMPTY_DIGEST,
  forcePromotion,
  isMirrorScanPending,
  type KeyChange,
  type KeyEntry,
  offerHandover,
  ownCopyOf,
  Refusal,
  replicaStatus,
  silenceMs,
} from "@keyfleet/domain";
import type { PromotionStep, WaitingKeys } from "@keyfleet/operator-api";
import { keyPages } from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { confirmersOf } from "../../writes/durability.ts";
import { Writer } from "../../writes/write.ts";
import { pageOfKeys } from "../keys/key-views.ts";
import { askPeers, waitUntil } from "./ask-peers.ts";

const NAMED_KEYS = 10;

export interface Scope {
  keyId?: string;
  after?: string;
}

/** Runs in the old primary. */
export async function handOver(
  region: Region,
  input: Scope & { to: string },
): Promise<PromotionStep> {
  const { to } = input;
  const total = await requireReady(region, region.name);
  if (!region.keyring.peers.includes(to)) throw new Refusal("invalid", `${to} is not a peer.`);
  const { answered, busy } = await askPeers(region, { to: [to] });
  if (!answered.includes(to)) {
    const outcome = input.after ? "Run it again to go on." : "Nothing was changed.";
    if (busy.includes(to)) {
      const problem = `${to} is heard, but the log between it and ${region.name} is far behind.`;
      throw new Refusal(
        "unavailable",
        `${problem} ${outcome} "keyfleet status" shows the backlog.`,
      );
    }
    const problem = `${region.name} and ${to} cannot reach each other over the log.`;
    throw new Refusal(
      "unavailable",
      `${problem} ${outcome} If ${region.name} is lost, use --force.`,
    );
  }
  await requireMirrored(region);
  const page = await candidates(region, region.name, to, input);
  const { changed: ids, skipped } = await changeEach(region, page.items, (entry, context) => {
    const { version, replicas, successor } = entry.key;
    if (version.primary !== region.name) return "moved meanwhile";
    if (successor) return successor === to ? undefined : `being handed to ${successor}`;
    if (!replicas.includes(to)) return `no replica in ${to}`;
    if (replicaStatus(entry, to)?.status === "FAILED") return `the replica in ${to} has FAILED`;
    return offerHandover(entry, to, context);
  });
  refuseIfSkipped(input, skipped);
  const limitMs = 3 * silenceMs(region.settings);
  const accepted = await waitUntil(region, limitMs, async () => {
    return (await region.store.keys({ ids, successor: to, limit: 1 })).length === 0;
  });
  if (!accepted) {
    const problem = `${to} has not confirmed the handover, and these keys take no writes until it does.`;
    const takeBack = `keyfleet promote --from ${to} --to ${region.name} --force`;
    throw new Refusal("unavailable", `${problem} Run it again, or take them back: ${takeBack}`);
  }
  return { promoted: ids.length, skipped, examined: page.items.length, total, next: page.next };
}

/** Runs in the new primary. It also takes keys that were on their way to the lost region. */
export async function takeOver(
  region: Region,
  input: Scope & { from: string },
): Promise<PromotionStep> {
  const { from, keyId, after } = input;
  if ((await requireReady(region, from)) === 0 && !region.keyring.knows(from)) {
    throw new Refusal("invalid", `${from} is not a region of this fleet.`);
  }
  const unconsulted = after ? undefined : await learnNewestVersions(region, from, keyId);
  const total = await requireReady(region, from);
  const force = (entry: KeyEntry, context: CommandContext) => {
    const { version, successor } = entry.key;
    if (version.primary !== from && successor !== from) return "moved meanwhile";
    if (!ownCopyOf(entry, region.name)) return `no replica in ${region.name}`;
    return forcePromotion(entry, context);
  };
  const page = await candidates(region, from, region.name, input);
  const { changed, skipped, written } = await changeEach(region, page.items, force);
  refuseIfSkipped(input, skipped);
  let promoted = changed.length;
  if (!page.next && !keyId) {
    for await (const stranded of keyPages(region.store, { successor: from })) {
      const taken = await changeEach(region, stranded, force);
      promoted += taken.changed.length;
      written.push(...taken.written);
    }
  }
  const [examined, waiting] = [page.items.length, byAwaitedRegions(region, written)];
  return { promoted, skipped, examined, total, next: page.next, unconsulted, waiting };
}

function byAwaitedRegions({ settings, keyring }: Region, entries: KeyEntry[]): WaitingKeys[] {
  const groups = new Map<string, WaitingKeys>();
  for (const { key } of settings.durability === "replica" ? entries : []) {
    const regions = confirmersOf(key, keyring.retired);
    if (regions.length === 0) continue;
    const group = groups.get(String(regions)) ?? { regions, keys: 0, keyIds: [] };
    groups.set(String(regions), group);
    if (++group.keys <= NAMED_KEYS) group.keyIds.push(key.facts.keyId);
  }
  return [...groups.values()];
}

/** Has each peer publish what it knows of the keys. Returns the peers that did not answer. */
async function learnNewestVersions(region: Region, from: string, keyId: string | undefined) {
  const to = region.keyring.peers;
  const digest = (await region.store.view()).state.digests[from] ?? EMPTY_DIGEST;
  const question = { to, primary: from, keyId, digest, doubtful: from };
  const { answered } = await askPeers(region, question);
  return to.filter((peer) => !answered.includes(peer));
}

/** Only a key's primary can mirror its records, so that must be done before the key moves. */
async function requireMirrored(region: Region): Promise<void> {
  const { store, settings } = region;
  const isDone = async () => !isMirrorScanPending((await store.view()).state, settings.mirror);
  if (!settings.mirror || (await waitUntil(region, 3 * silenceMs(settings), isDone))) return;
  const problem = `${region.name} is still mirroring the aliases, tags and policies of its keys.`;
  throw new Refusal(
    "unavailable",
    `${problem} Run it again when "keyfleet status" says Converged.`,
  );
}

async function candidates(region: Region, from: string, to: string, { keyId, after }: Scope) {
  if (!keyId) return pageOfKeys(region, { primary: from, after });
  const entry = await region.store.key(keyId);
  if (!entry) throw new Refusal("not-found", `${region.name} knows no key ${keyId}.`);
  const { version, successor, status } = entry.key;
  if (status !== "CREATE_COMPLETE") throw new Refusal("invalid", `Key ${keyId} is ${status}.`);
  if (version.primary === from || successor === from) return { items: [entry], next: undefined };
  if (version.primary === to) return { items: [], next: undefined };
  throw new Refusal("invalid", `The primary of key ${keyId} is ${version.primary}, not ${from}.`);
}

/** `decide` gives a change, the reason for making none, or undefined if it is made already. */
function changeEach(
  region: Region,
  entries: KeyEntry[],
  decide: (entry: KeyEntry, context: CommandContext) => KeyChange | string | undefined,
) {
  const keys = entries.map(({ key }) => key.facts.keyId);
  return region.store.transact(
    async (transaction) => {
      const writer = new Writer(region, transaction);
      const changed: string[] = [];
      const written: KeyEntry[] = [];
      const skipped: PromotionStep["skipped"] = {};
      for (const keyId of keys) {
        const entry = await transaction.key(keyId);
        if (!entry || entry.key.status === "DELETE_COMPLETE") continue;
        const decision = decide(entry, writer.context);
        if (typeof decision === "object") written.push(await writer.changeKey(decision));
        if (typeof decision === "string") skipped[decision] = (skipped[decision] ?? 0) + 1;
        else changed.push(keyId);
      }
      return { changed, skipped, written };
    },
    { keys },
  );
}

function refuseIfSkipped({ keyId }: Scope, skipped: PromotionStep["skipped"]): void {
  const [reason] = Object.keys(skipped);
  if (keyId && reason) throw new Refusal("conflict", `Key ${keyId} was not promoted: ${reason}.`);
}

/** Gives the number of keys that the region knows of that primary. */
async function requireReady(region: Region, primary: string): Promise<number> {
  const { state, recoveryState } = await region.store.view();
  if (recoveryState !== "ready") throw catchingUp(region.name);
  return state.counters[`known/${primary}`] ?? 0;
}
