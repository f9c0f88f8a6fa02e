/** The checker must catch each of these bugs, which are planted here and exist nowhere else. */

import { afterEach, expect, it } from "vitest";
import { parse } from "yaml";
import * as conflicts from "../../packages/domain/src/conflicts.ts";
import * as versions from "../../packages/domain/src/version.ts";
import {
  SeededRandom,
  scenarioSchema,
  simulate,
  simulateSeeds,
} from "../../packages/lab/src/index.ts";
import { Keyring } from "../../packages/sealing/src/keyring.ts";
import { MemoryStore } from "../../packages/store/src/memory-store.ts";
import { Transaction } from "../../packages/store/src/transaction.ts";
import { RegionCache } from "../../services/key-service/src/keys/region-cache.ts";
import { DurabilityWatch } from "../../services/key-service/src/writes/durability.ts";
import * as antiEntropy from "../../services/replicator/src/repair/anti-entropy.ts";

const SEEDS = 60;

afterEach(() => {
  for (const undo of undoings.splice(0)) undo();
});
const undoings = [];

/** Unlike a spy, it keeps no list of its calls, which would be millions. */
function replace(target, name, make) {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Object.defineProperty(target, name, { configurable: true, value: make(target[name]) });
  undoings.push(() => Object.defineProperty(target, name, original));
}

const isOfAnother = (transaction, entry) => entry.key.version.primary !== transaction.state.region;

const BUGS = {
  "acknowledges before applying": [
    "synchronized-is-true",
    // The replica's first sight of each version is acknowledged, and stored only when it comes again.
    () => {
      const seen = new WeakMap();
      replace(MemoryStore.prototype, "transact", (original) => {
        return function (work, needs) {
          if (!seen.has(this)) seen.set(this, new Set());
          const texts = seen.get(this);
          const careless = (transaction) => {
            const putKey = transaction.putKey.bind(transaction);
            transaction.putKey = (entry) => {
              if (!isOfAnother(transaction, entry) || texts.has(entry.text)) putKey(entry);
              texts.add(entry.text);
            };
            return work(transaction);
          };
          return original.call(this, careless, needs);
        };
      });
    },
  ],
  "ignores the epoch": [
    "own-writes",
    () => replace(versions, "compareVersions", () => (a, b) => a.sequence - b.sequence),
  ],
  "stores the offset outside the transaction": [
    "no-lost-write",
    // The cursor is committed first, and a process that dies while catching up never applies the batch.
    () =>
      replace(MemoryStore.prototype, "transact", (original) => {
        const dies = new SeededRandom(1);
        return function (work, needs) {
          const cursorOnly = async (transaction) => {
            const before = transaction.state;
            const result = await work(transaction);
            if (
              transaction.state.links !== before.links &&
              before.caughtUpOn?.id !== transaction.database.id &&
              dies.chance(0.5)
            ) {
              const { keys, records, outbox, audit } = transaction.changes;
              keys.clear();
              records.clear();
              outbox.length = audit.length = 0;
              transaction.update({ applyTo: ({ links }) => ({ ...before, links }) });
            }
            return result;
          };
          return original.call(this, cursorOnly, needs);
        };
      }),
  ],
  "keeps a stopped key cached": [
    "stopped-is-stopped",
    () => {
      replace(RegionCache.prototype, "noteShown", () => () => {});
      replace(RegionCache.prototype, "invalidate", (original) => {
        return function (change) {
          original.call(this, { ...change, keys: [] });
        };
      });
    },
  ],
  "answers a write before it is durable": [
    "no-lost-write",
    () => replace(DurabilityWatch.prototype, "confirm", () => async () => {}),
  ],
  "drops overtaken writes in silence": [
    "no-lost-write",
    () => replace(conflicts, "overtakenWrites", () => () => []),
  ],
  "never repairs a difference": [
    "convergence",
    () => replace(antiEntropy, "compareDigests", () => () => {}),
  ],
  "opens other material in a replica": [
    "same-material",
    () =>
      replace(Keyring.prototype, "openMaterial", (original) => {
        return function (facts, copy) {
          const material = original.call(this, facts, copy);
          if (facts.createdIn !== this.region) material.insecureBytes()[0] ^= 1;
          return material;
        };
      }),
  ],
  "stops serving while a peer is silent": [
    "replicas-serve",
    () =>
      replace(MemoryStore.prototype, "sync", (original) => {
        return async function () {
          const view = await original.call(this);
          const isCutOff = Object.values(view.state.links).some(({ error }) => error);
          return isCutOff ? { ...view, recoveryState: "replaced" } : view;
        };
      }),
  ],
  "throws on a deleted record": [
    "no-internal-error",
    () =>
      replace(Transaction.prototype, "changeRecord", (original) => {
        return function (change, ...rest) {
          Object.keys(change.value);
          return original.call(this, change, ...rest);
        };
      }),
  ],
};

/** Seeds from 1 on, as in a search for real bugs. */
async function firstSeedThatBreaks(invariant) {
  for (let seed = 1; seed <= SEEDS; seed++) {
    const report = await simulateSeeds({
      seed,
      mirror: false,
      runs: 1,
      shrink: false,
      replay: String,
    });
    const found = report.violations.find((each) => each.invariant === invariant);
    if (found) return found;
  }
}

it.each(Object.keys(BUGS))("catches a fleet that %s", { timeout: 300_000 }, async (name) => {
  const [invariant, plant] = BUGS[name];
  plant();
  const found = await firstSeedThatBreaks(invariant);
  expect(found).toMatchObject({ invariant });
  expect(found.evidence.length).toBeLessThan(10);
});

it("shrinks a failure to a short schedule that fails from its file", {
  timeout: 300_000,
}, async () => {
  BUGS["drops overtaken writes in silence"][1]();
  const { seed } = await firstSeedThatBreaks("no-lost-write");
  const { run, shrunk } = await simulateSeeds({ seed, mirror: false, runs: 1, replay: String });
  expect(shrunk.steps).toBeLessThanOrEqual(3);
  expect(run.timeline.length).toBeGreaterThan(3);

  const { result } = await simulate(scenarioSchema.parse(parse(shrunk.scenario)), seed);
  expect(result.violations[0].invariant).toBe("no-lost-write");
});
