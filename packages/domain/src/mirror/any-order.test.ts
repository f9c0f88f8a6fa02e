import fc from "fast-check";
import { expect, it } from "vitest";
import * as domain from "../index.ts";
import { alias, policy, tag } from "../testing/mirror-commands.ts";
import { A, at, B, C, commit, newKey } from "../testing/sample-key.ts";

const RUNS = { seed: 16, numRuns: 200 };
const REGIONS = [A, B, C];
const KEYS = ["a", "b", "c"].map((letter) => letter.repeat(16));

const COMMANDS = {
  tag: ({ value }) => tag(`tag-${value % 2}`, value > 2 ? null : String(value)),
  policy: ({ value }) => policy(value > 2 ? null : String(value)),
  point: () => alias(),
  move: ({ value, key }) => alias([KEYS[value % 3], key]),
  delete: () => alias([]),
  add:
    ({ other }) =>
    (entry, context) =>
      domain.addReplicas(entry, [other], context),
  remove:
    ({ other }) =>
    (entry, context) =>
      domain.removeReplicas(entry, [other], context),
  force: () => (entry, context) =>
    domain.ownCopyOf(entry, context.region) && domain.forcePromotion(entry, context),
};

/** Regions that write, promote themselves and only now and then talk. Their clocks may stand still. */
const historyOf = (keys: string[], actions: string[]) => {
  const step = fc.record({
    key: fc.constantFrom(...keys),
    region: fc.constantFrom(A, ...REGIONS),
    other: fc.constantFrom(...REGIONS),
    action: fc.constantFrom(...actions),
    value: fc.nat(3),
    pause: fc.constantFrom(0, 0, 5),
  });
  return fc.array(step, { maxLength: 60, size: "max" }).map((steps) => {
    const events = keys.map((key) => commit(undefined, newKey(key), 1).signed);
    const entries = new Map();
    let now = 2;
    for (const { action, pause, ...given } of steps) {
      const { key, region, other } = given;
      const entryIn = (name) =>
        entries.get(name + key) ?? merged([events[keys.indexOf(key)]], name);
      now += pause;
      if (action === "hear") {
        const heard = events.find(({ text }) => text === entryIn(other).text);
        entries.set(region + key, domain.mergeKeyEvent(entryIn(region), heard, now, region));
        continue;
      }
      const change = attempt(() => COMMANDS[action](given)(entryIn(region), at(region, now)));
      if (!change) continue;
      const { signed, entry } = commit(entryIn(region), change, now);
      entries.set(region + key, entry);
      events.push(signed);
    }
    return events;
  });
};

function attempt(decide) {
  try {
    return decide();
  } catch (error) {
    if (!(error instanceof domain.Refusal)) throw error;
  }
}

/** The events, and then each of them once or twice in any order. */
const delivered = (history) =>
  history.chain((events) =>
    fc
      .subarray(events)
      .map((repeats) => [...events, ...repeats])
      .chain((all) => fc.shuffledSubarray(all, { minLength: all.length }))
      .map((shuffled) => [events, shuffled]),
  );

const merged = (events, region = C) =>
  events.reduce((entry, signed) => domain.mergeKeyEvent(entry, signed, 1, region), undefined);
const itemsIn = (entry) => domain.itemsOf(domain.mirrorOf(entry) ?? domain.EMPTY_MIRROR);

/** What the alias may point to in C, best first. */
function candidatesAfter(events) {
  const entries = new Map();
  let index = [];
  for (const signed of events) {
    const { keyId } = signed.event.key.facts;
    const entry = domain.mergeKeyEvent(entries.get(keyId), signed, 1, C);
    entries.set(keyId, entry);
    for (const claim of domain.mirrorOf(entry)?.aliases ?? []) {
      index = domain.withClaim(index, claim, entry, C);
    }
  }
  const candidates = index.flatMap(domain.candidatesOf);
  const isHeld = (keyId) => domain.ownCopyOf(entries.get(keyId), C) !== undefined;
  expect(index.every(({ carrier, held, movedTo }) => movedTo || held === isHeld(carrier))).toBe(
    true,
  );
  return candidates;
}

const WITH_FORKS = [...Object.keys(COMMANDS), "force", "hear", "hear"];
const WITHOUT_FORKS = ["point", "point", "move", "delete", "add", "remove", "remove"];

it("merges a key's mirrors to the same items and digest, in any order and with duplicates", () => {
  const outcome = (events) => {
    const entry = merged(events);
    return [itemsIn(entry), domain.unpublishedItems(entry)];
  };
  const property = fc.property(delivered(historyOf([KEYS[0]], WITH_FORKS)), ([events, others]) => {
    expect(outcome(others)).toEqual(outcome(events));
  });
  fc.assert(property, RUNS);
});

it("keeps the newest change of each tag and of the policy, whichever side made it", () => {
  const property = fc.property(historyOf([KEYS[0]], WITH_FORKS), (events) => {
    const { tags = [], policy: kept } = domain.mirrorOf(merged(events)) ?? {};
    for (const { mirror } of events.map(({ event }) => event.key)) {
      expect(kept?.at ?? 0).toBeGreaterThanOrEqual(mirror?.policy?.at ?? 0);
      for (const { Key, at: stamp } of mirror?.tags ?? []) {
        expect(tags.find((each) => each.Key === Key).at).toBeGreaterThanOrEqual(stamp);
      }
    }
  });
  fc.assert(property, RUNS);
});

it("lets a region pass on all that it has merged, in the events that it keeps", () => {
  const property = fc.property(delivered(historyOf([KEYS[0]], WITH_FORKS)), ([, events]) => {
    const entry = merged(events);
    const kept = [entry.text, ...(entry.overtaken ?? [])];
    expect(itemsIn(merged(events.filter(({ text }) => kept.includes(text))))).toEqual(
      itemsIn(entry),
    );
  });
  fc.assert(property, RUNS);
});

it("finds nothing to merge in one primary's own history", () => {
  const history = historyOf([KEYS[0]], [...WITHOUT_FORKS, "tag", "policy"]);
  const property = fc.property(delivered(history), ([, events]) => {
    expect(merged(events).mergedMirror).toBeUndefined();
  });
  fc.assert(property, RUNS);
});

it("indexes an alias alike in any order of arrival, and from each key's last event alone", () => {
  const property = fc.property(delivered(historyOf(KEYS, WITHOUT_FORKS)), ([events, others]) => {
    const last = new Map(events.map((signed) => [signed.event.key.facts.keyId, signed]));
    const expected = candidatesAfter(events);
    expect(candidatesAfter(others)).toEqual(expected);
    expect(candidatesAfter([...last.values()])).toEqual(expected);
  });
  fc.assert(property, RUNS);
});

it("indexes an alias alike in any order of arrival, after forced promotions too", () => {
  const property = fc.property(delivered(historyOf(KEYS, WITH_FORKS)), ([events, others]) => {
    expect(candidatesAfter(others)).toEqual(candidatesAfter(events));
  });
  fc.assert(property, RUNS);
});
