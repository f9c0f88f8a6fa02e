import fc from "fast-check";
import { expect, it } from "vitest";
import * as domain from "./index.ts";
import { A, at, B, C, commit, newKey } from "./testing/sample-key.ts";

const { mergeKeyEvent, mergeConflicts, formatVersion, compareVersions } = domain;
const REGIONS = [A, B, C];
const KEY_ID = "a".repeat(16);

const COMMANDS = {
  stop: (entry, context) => domain.setUsage(entry, false, context),
  start: (entry, context) => domain.setUsage(entry, true, context),
  delete: (entry, context) => domain.scheduleDeletion(entry, 3, context),
  restore: domain.restoreKey,
  destroy: domain.destroyKey,
  add: (entry, context, other) => domain.addReplicas(entry, [other], context),
  remove: (entry, context, other) => domain.removeReplicas(entry, [other], context),
  force: (entry, context) =>
    domain.ownCopyOf(entry, context.region) && domain.forcePromotion(entry, context),
};

function attempt(action, entry, context, other) {
  try {
    return COMMANDS[action]?.(entry, context, other);
  } catch (error) {
    if (!(error instanceof domain.Refusal)) throw error;
  }
}

const step = fc.record({
  region: fc.constantFrom(...REGIONS),
  action: fc.constantFrom(...Object.keys(COMMANDS), "force", "hear", "hear"),
  peer: fc.constantFrom(1, 2),
});

/** The events of three regions that write, promote themselves, and only now and then talk. */
function eventsOf(steps) {
  const created = commit(undefined, newKey(KEY_ID), 1);
  const entries = Object.fromEntries(REGIONS.map((region) => [region, created.entry]));
  const events = [created.signed];
  for (const [index, { region, action, peer }] of steps.entries()) {
    const other = REGIONS[(REGIONS.indexOf(region) + peer) % 3];
    const now = index + 2;
    if (action === "hear") {
      const heard = events.find(({ text }) => text === entries[other].text);
      entries[region] = mergeKeyEvent(entries[region], heard, now);
      continue;
    }
    const change = attempt(action, entries[region], at(region, now), other);
    if (!change) continue;
    const { signed, entry } = commit(entries[region], change, now);
    entries[region] = entry;
    events.push(signed);
  }
  return events;
}

const history = fc.array(step, { maxLength: 40, size: "max" }).map(eventsOf);
/** Every event at least once, in any order. */
const deliveryOf = (events) =>
  fc.array(fc.constantFrom(...events), { maxLength: 20 }).chain((again) => {
    const all = [...events, ...again];
    return fc.shuffledSubarray(all, { minLength: all.length });
  });
const twoDeliveries = history.chain((events) => fc.tuple(deliveryOf(events), deliveryOf(events)));
/** In a region that holds no copy, and so refuses no destruction. */
const applyAll = (events) =>
  events.reduce((entry, event) => mergeKeyEvent(entry, event, 0, "eu-west-1"), undefined);

it("gives the same state for any order and duplication of the same events", () => {
  let forks = 0;
  const property = fc.property(twoDeliveries, ([one, other]) => {
    const [first, second] = [applyAll(one), applyAll(other)];
    expect(second.key).toEqual(first.key);
    expect(second.text).toBe(first.text);
    for (const { event } of one) {
      expect(compareVersions(first.key.version, event.key.version)).toBeGreaterThanOrEqual(0);
    }
    // Regions tell one another their conflicts, and the union is the same in either order.
    expect(mergeConflicts(first.conflicts, second.conflicts)).toEqual(
      mergeConflicts(second.conflicts, first.conflicts),
    );
    if (first.conflicts.length > 0) forks += 1;
  });
  fc.assert(property, { seed: 3, numRuns: 500 });
  expect(forks).toBeGreaterThan(100);
});

it("leaves each kind of write of a losing branch as a conflict, in any order", () => {
  const property = fc.property(history.chain(deliveryOf), (events) => {
    const { key, conflicts } = applyAll(events);
    for (const { event } of events) {
      if (!domain.writeType.options.includes(event.type)) continue;
      if (domain.descendsFrom(key, event.key.version)) continue;
      const covers = ({ write, version }) =>
        write === event.type && compareVersions(version, event.key.version) >= 0;
      expect(conflicts.some(covers), formatVersion(event.key.version)).toBe(true);
    }
  });
  fc.assert(property, { seed: 4, numRuns: 500 });
});

it("finds no conflict among the writes of one line, in any order", () => {
  const line = fc.array(step, { maxLength: 40, size: "max" }).map((steps) => {
    let { entry, signed } = commit(undefined, newKey(KEY_ID), 1);
    const events = [signed];
    for (const [index, { region, action, peer }] of steps.entries()) {
      const actor = action === "force" ? region : entry.key.version.primary;
      const other = REGIONS[(REGIONS.indexOf(actor) + peer) % 3];
      const change = attempt(action, entry, at(actor, index + 2), other);
      if (!change) continue;
      ({ entry, signed } = commit(entry, change, index + 2));
      events.push(signed);
    }
    return events;
  });
  const property = fc.property(line.chain(deliveryOf), (events) => {
    expect(applyAll(events).conflicts).toEqual([]);
  });
  fc.assert(property, { seed: 6, numRuns: 500 });
});

it.each([
  ["remove", "ReplicationRegionsRemoved", [B, C]],
  ["add", "ReplicationRegionsAdded", []],
])("reports the %s that a restored primary forgot and did elsewhere", (action, write, replicas) => {
  const backup = commit(undefined, newKey(KEY_ID, replicas), 1).entry;
  const change = (now, region) => commit(backup, COMMANDS[action](backup, at(A, now), region), now);
  const [forgotten, elsewhere, again] = [change(2, B), change(3, C), change(3, B)];
  const { version } = forgotten.entry.key;
  for (const order of [(list) => list, (list) => list.toReversed()]) {
    const conflictsWith = ({ signed }) => applyAll(order([forgotten.signed, signed])).conflicts;
    expect(conflictsWith(elsewhere)).toEqual([{ write, version, at: 2, resolved: false }]);
    expect(conflictsWith(again)).toEqual([]);
  }
});

it("keeps the same one of two conflicts that differ only in their time, in either order", () => {
  const version = { epoch: 0, primary: A, sequence: 2 };
  const [one, other] = [5, 6].map((at) => [
    { write: "KeyUsageStopped", version, at, resolved: false },
  ]);
  expect(mergeConflicts(one, other)).toEqual(mergeConflicts(other, one));
});

it.each([
  ["KeyUsageStopped", "KeyUsageStarted"],
  ["KeyUsageStarted", "ReplicationRegionsRemoved"],
  ["KeyRestored", "ReplicationRegionsAdded"],
  ["KeyRestored", "KeyUsageStarted"],
])("lists %s rather than %s if both have one version", (...types) => {
  const version = { epoch: 0, primary: A, sequence: 2 };
  const [kept, other] = types.map((write) => [{ write, version, at: 5, resolved: false }]);
  expect(mergeConflicts(kept, other)).toEqual(kept);
  expect(mergeConflicts(other, kept)).toEqual(kept);
});

/** Made under a fast clock, so that a restored primary uses its sequences again. */
function aheadOfTheClock() {
  const { type, key } = newKey(KEY_ID);
  const version = { ...key.version, sequence: 1000 };
  return commit(undefined, { type, key: { ...key, version } }, 1).entry;
}

/** The last of the commands, each run at A a moment after the one before. */
function afterCommands(entry, actions, from) {
  return actions.reduce(
    (last, action, index) => {
      const change = attempt(action, last.entry, at(A, from + index), B);
      return change ? commit(last.entry, change, from + index) : last;
    },
    { entry },
  );
}

it.each([
  ["a deletion of its own", (entry) => domain.scheduleDeletion(entry, 30, at(A, 9))],
  ["an offer", (entry) => domain.offerHandover(entry, B, at(A, 9))],
])("keeps its copy when a forgotten deletion has the version of %s", (_, command) => {
  const backup = aheadOfTheClock();
  const { signed } = afterCommands(backup, ["delete", "destroy"], 2);
  const merged = mergeKeyEvent(commit(backup, command(backup), 9).entry, signed, 10, A);
  expect(merged.refusedDestruction).toEqual(signed.event.key.version);
  expect(domain.ownCopyOf(merged, A)).toBeDefined();
});

it("lists a stop that loses to a forgotten stop of its version and the start after that", () => {
  const backup = aheadOfTheClock();
  const forgotten = afterCommands(backup, ["stop", "start"], 2);
  const { entry } = afterCommands(backup, ["stop"], 9);
  expect(mergeKeyEvent(entry, forgotten.signed, 10).conflicts).toEqual([
    { write: "KeyUsageStopped", version: entry.key.version, at: 9, resolved: false },
  ]);
});

const WRITES = ["stop", "start", "delete", "restore", "add", "remove"];
const writes = (maxLength) => fc.array(fc.constantFrom(...WRITES), { minLength: 1, maxLength });

it("picks the same content of one version in either order: kept first, then stopped", () => {
  let twins = 0;
  const actions = fc.array(fc.constantFrom(...WRITES, "destroy"), { minLength: 1, maxLength: 4 });
  const property = fc.property(actions, actions, (forgotten, later) => {
    const backup = aheadOfTheClock();
    const pair = [afterCommands(backup, forgotten, 2), afterCommands(backup, later, 10)];
    const keys = pair.map(({ entry }) => entry.key);
    fc.pre(pair[0].signed && compareVersions(keys[0].version, keys[1].version) === 0);
    const events = pair.map(({ signed }) => signed);
    const [first, second] = [applyAll(events), applyAll(events.toReversed())];
    expect(second.text).toBe(first.text);
    expect(second.conflicts).toEqual(first.conflicts);
    const kept = keys.filter(({ status }) => status !== "DELETE_COMPLETE");
    expect(first.key.status === "DELETE_COMPLETE").toBe(kept.length === 0);
    expect(first.key.enabled).toBe(kept.length > 0 && kept.every(({ enabled }) => enabled));
    if (keys[0].enabled !== keys[1].enabled) twins += 1;
  });
  fc.assert(property, { seed: 7, numRuns: 500 });
  expect(twins).toBeGreaterThan(100);
});

it("refuses a destruction that forgot the region's state, and then takes the key over", () => {
  const property = fc.property(writes(4), (later) => {
    const backup = afterCommands(commit(undefined, newKey(KEY_ID), 1).entry, ["delete"], 2).entry;
    const { entry } = afterCommands(backup, ["restore", "add", ...later], 3);
    fc.pre(domain.ownCopyOf(entry, B) !== undefined);
    const { signed } = afterCommands(backup, ["destroy"], 20);
    const refused = mergeKeyEvent(entry, signed, 21, B);
    expect(refused.key).toBe(entry.key);
    expect(mergeKeyEvent(refused, signed, 22, B)).toBe(refused);

    const rescue = commit(refused, domain.dueChange(refused, at(B, 23), -Infinity), 23);
    expect(domain.ownCopyOf(rescue.entry, B)).toBeDefined();
    expect(domain.isEnabled(rescue.entry)).toBe(false);
    expect(applyAll([signed, rescue.signed]).key.status).toBe("CREATE_COMPLETE");
  });
  fc.assert(property, { seed: 8, numRuns: 200 });
});

it("takes a destruction that grew from the region's state, whatever it missed in between", () => {
  const property = fc.property(writes(5), writes(5), (heard, missed) => {
    const { entry } = afterCommands(aheadOfTheClock(), heard, 2);
    const { signed } = afterCommands(entry, [...missed, "delete", "destroy"], 10);
    for (const region of REGIONS) {
      expect(mergeKeyEvent(entry, signed, 20, region).key.status).toBe("DELETE_COMPLETE");
    }
  });
  fc.assert(property, { seed: 9, numRuns: 300 });
});

it("decodes what it signed, and any other text without throwing", () => {
  const { signed } = commit(undefined, newKey(KEY_ID), 1);
  expect(domain.decodeEvent(signed.text)).toEqual(signed);
  const damaged = fc
    .tuple(fc.nat(signed.text.length), fc.nat(9), fc.string())
    .map(
      ([start, length, text]) =>
        signed.text.slice(0, start) + text + signed.text.slice(start + length),
    );
  const property = fc.property(fc.oneof(damaged, fc.json()), (text) => {
    const result = domain.decodeEvent(text);
    if ("problem" in result) expect(result.problem).toMatch(/^undecodable/);
    else expect(result.event.format).toBe(1);
  });
  fc.assert(property, { seed: 5, numRuns: 1000 });
});
