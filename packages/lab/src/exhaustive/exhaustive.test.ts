import { afterEach, expect, it } from "vitest";
import * as conflicts from "../../../domain/src/conflicts.ts";
import * as commands from "../../../domain/src/key-commands.ts";
import * as entries from "../../../domain/src/key-entry.ts";
import * as merge from "../../../domain/src/merge.ts";
import * as promotion from "../../../domain/src/promotion.ts";
import * as summary from "../../../domain/src/summary.ts";
import * as versions from "../../../domain/src/version.ts";
import { QUICK_BOUNDS } from "./bounds.ts";
import { checkExhaustively } from "./explore.ts";

const undoings = [];
afterEach(() => {
  for (const undo of undoings.splice(0)) undo();
});

function replace(target, name, make) {
  const original = Object.getOwnPropertyDescriptor(target, name);
  Object.defineProperty(target, name, { configurable: true, value: make(target[name]) });
  undoings.push(() => Object.defineProperty(target, name, original));
}

it.each(QUICK_BOUNDS)("finds nothing wrong at length $length within $steps steps", (bound) => {
  const { states, violation } = checkExhaustively(bound);
  expect(violation).toBeUndefined();
  expect(states).toBeGreaterThan(3000);
});

/** The property that breaks, and the function that is replaced. */
const BUGS = {
  "count the wait in hours": [
    "deadline",
    [commands, "scheduleDeletion", (real) => (entry, days, at) => real(entry, days / 24, at)],
  ],
  "never destroy": [
    "deadline",
    [promotion, "dueChange", (real) => (entry, at) => real(entry, at, -Infinity)],
  ],
  "break no tie between equal epochs": [
    "versions",
    [versions, "compareVersions", () => (a, b) => a.epoch - b.epoch || a.sequence - b.sequence],
  ],
  "take writes during a handover": [
    "handover",
    [
      commands,
      "setUsage",
      (real) =>
        (entry, ...rest) =>
          real({ ...entry, key: { ...entry.key, successor: undefined } }, ...rest),
    ],
  ],
  "ignore an overtaken stop until the primary has written it": [
    "stopped-is-stopped",
    [conflicts, "isEnabled", () => (entry) => entry.key.enabled],
  ],
  "keep a key stopped after any overtaken write": [
    "started-is-started",
    [conflicts, "isEnabled", (real) => (entry) => real(entry) && entry.conflicts.length === 0],
  ],
  "drop an overtaken start in silence": [
    "no-lost-write",
    [
      conflicts,
      "overtakenWrites",
      (real) => (a, b) => real(a, b).filter(({ write }) => write !== "KeyUsageStarted"),
    ],
  ],
  "list the writes of an earlier term as overtaken": [
    "no-false-conflict",
    [
      conflicts,
      "overtakenWrites",
      (real) => (a, b) => real(a.version.epoch > b.version.epoch ? { ...a, writes: {} } : a, b),
    ],
  ],
  "take any destruction": [
    "foreign-destruction",
    [merge, "mergeKeyEvent", (real) => (entry, signed, now) => real(entry, signed, now, "none")],
  ],
  "take any acknowledgement for the latest": [
    "synchronized-is-true",
    [
      entries,
      "replicaStatus",
      (real) => (entry, follower) =>
        entry.acks[follower] ? { status: "SYNCHRONIZED" } : real(entry, follower),
    ],
  ],
  "leave content out of the digests": [
    "convergence",
    [summary, "keyDigestsOf", () => (each) => ({ digests: each.digests })],
  ],
  "stop a stopped key for ever": [
    "convergence",
    [
      conflicts,
      "owedStop",
      (real) => (entry) => real({ ...entry, key: { ...entry.key, enabled: true } }),
    ],
  ],
};

function firstViolation(bounds) {
  for (const bound of bounds) {
    const { violation } = checkExhaustively(bound);
    if (violation) return violation;
  }
}

it.each(Object.keys(BUGS))("catches rules that %s", (name) => {
  const [property, bug] = BUGS[name];
  replace(...bug);
  // Only the longest bound reaches a foreign destruction, and the others take seconds to pass.
  const bounds = property === "foreign-destruction" ? QUICK_BOUNDS.slice(-1) : QUICK_BOUNDS;
  expect(firstViolation(bounds)).toMatchObject({ property });
});

it("tells a shortest counter-example as steps", () => {
  replace(conflicts, "overtakenWrites", () => () => []);
  expect(checkExhaustively({ length: 3, acknowledgements: true }).violation.steps).toEqual([
    "A stops the key: KeyUsageStopped 0/A/840001",
    "B is promoted by force: PromotionForced 1/B/840001",
    "The regions exchange all that they have",
  ]);
});
