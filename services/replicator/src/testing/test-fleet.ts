/** Regions with real keyrings, on the memory store and the memory log. Nothing runs until asked. */
import { randomBytes } from "node:crypto";
import {
  createKey,
  DEFAULT_SETTINGS,
  decodeEvent,
  markCaughtUp,
  SecretBytes,
  setUsage,
} from "@keyfleet/domain";
import { MemoryLog } from "@keyfleet/log";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { MemoryStore } from "@keyfleet/store";
import { onTestFinished } from "vitest";
import { A, ACCOUNT, B, newKey } from "../../../../packages/domain/src/testing/sample-key.ts";
import { applyBatch } from "../apply/apply-batch.ts";
import { OutboxRelay } from "../publish/outbox-relay.ts";
import { Recovery } from "../recovery/recovery.ts";
import { Replicator } from "../replicator.ts";
import { ManualClock } from "./manual-clock.ts";

export { A, ACCOUNT, B };
export const [KEY, OTHER_KEY] = ["a".repeat(16), "b".repeat(16)];
export const HEARTBEAT_MS = DEFAULT_SETTINGS.heartbeatMs;

export const newRootKey = () => new SecretBytes(randomBytes(32));
export const stop = (entry, command) => setUsage(entry, false, command);

/** Two regions, or more, whose databases are in service. */
export async function testFleet(more: string[] = []) {
  const clock = new ManualClock();
  const log = new MemoryLog({ clock });
  const names = [A, B, ...more];
  const rootKeys = Object.fromEntries(names.map((name) => [name, newRootKey()]));
  const members = names.map((region) => {
    return { region, identities: [identityOf(region, rootKeys[region])] };
  });
  const regions = names.map((name) => testRegion(name, clock, log, rootKeys[name], members));
  for (const { store } of regions) {
    await store.transact((transaction) => transaction.update(markCaughtUp(transaction.database)));
  }
  const heartbeats = (count: number) => clock.advance(count * HEARTBEAT_MS);
  const [a, b, c] = regions;
  return { a, b, c, clock, log, members, heartbeats };
}

function testRegion(region, clock, log, rootKey, members) {
  const random = { bytes: randomBytes };
  const store = new MemoryStore(region, clock.now);
  const keyring = new Keyring({ region, rootKeys: [rootKey], members, random });
  const logged: string[] = [];
  const note = (message: string) => logged.push(message);
  const logger = { info: note, warn: note, error: note };
  const context = { store, log, keyring, clock, random, logger, settings: DEFAULT_SETTINGS };

  const changeKey = (keyId, decide) =>
    store.transact(async (transaction) => {
      const change = decide(await transaction.key(keyId), transaction.commandContext(clock));
      return transaction.changeKey(change, keyring, transaction.now);
    });

  return {
    ...{ context, store, keyring, rootKey, logged, changeKey },
    state: () => store.viewNow().state,
    recoveryState: () => store.viewNow().recoveryState,

    createKey(keyId: string, requestedRegions = [B]) {
      const draft = { ...newKey(keyId).key.facts, createdIn: region };
      const sealed = keyring.sealNewKey(draft, new SecretBytes(randomBytes(32)));
      const wanted = { ...sealed, enabled: true, requestedRegions, defaultRegions: [] };
      return changeKey(keyId, (_none, command) => createKey(wanted, command));
    },

    changeRecord: (change) =>
      store.transact((transaction) => transaction.changeRecord(change, keyring, transaction.now)),

    /** The events in the region's topic, and in its outbox. */
    topic: () => log.records(region).map(({ value }) => decodeEvent(value.toString()).event),
    outbox: async () =>
      (await store.outbox(999)).entries.map(({ text }) => decodeEvent(text).event),

    /** One step of a new relay: the outbox and a heartbeat. */
    publish: () =>
      new OutboxRelay(context, new Recovery(context, () => {})).step(AbortSignal.abort()),

    /** Applies what is unread of a topic, as one batch. */
    async consume(topic: string) {
      const from = store.viewNow().state.links[topic]?.cursor;
      const batch = await log.read(topic, { cursor: from, limit: 999, waitMs: 0 });
      await applyBatch(context, { topic, from, batch, live: true });
    },

    startReplicator(name?: string, overrides = {}) {
      const replicator = new Replicator({ ...context, ...overrides }, name);
      onTestFinished(() => replicator.stop());
      return replicator;
    },
  };
}

export const typesOf = (events) => events.map(({ type }) => type);
export const ofType = (events, type: string) => events.filter((event) => event.type === type);
