import {
  addReplicas,
  defaultRegionsOf,
  forcePromotion,
  hasCurrentCounts,
  keysWithoutReplica,
  ownCopyOf,
  removeReplicas,
  scheduleDeletion,
  setDefaultRegions,
} from "@keyfleet/domain";
import { regionStatus } from "@keyfleet/runtime/health";
import { expect, it } from "vitest";
import { A, ACCOUNT, B, KEY, OTHER_KEY, testFleet } from "../testing/test-fleet.ts";

const C = "eu-west-1";

async function runningFleet(more: string[] = []) {
  const fleet = await testFleet(more);
  const { a, b, c, members, heartbeats } = fleet;
  const [, replicatorOfB] = [a, b, c].map((region) => region?.startReplicator());
  await a.createKey(KEY);
  await a.changeRecord(setDefaultRegions(ACCOUNT, [B]));
  await heartbeats(4);
  const configure = ({ keyring, rootKey }, retired: string[]) =>
    keyring.reload({
      rootKeys: [rootKey],
      members: members.map((it) => ({ ...it, retired: retired.includes(it.region) })),
    });
  const namedInA = async () => ({
    replicas: (await a.store.key(KEY)).key.replicas,
    defaults: (await a.store.record(defaultRegionsOf(ACCOUNT))).value,
  });
  const doubtInA = async () => (await regionStatus(a.context)).retirement.leaving[0].doubt;
  return { ...fleet, replicatorOfB, configure, namedInA, doubtInA };
}

it("takes no region out while it is heard", async () => {
  const { a, configure, heartbeats, namedInA, doubtInA } = await runningFleet();
  configure(a, [B]);
  await heartbeats(20);
  expect(await namedInA()).toEqual({ replicas: [B], defaults: [B] });
  expect(await doubtInA()).toMatch(/is still heard/);
});

it("takes a silent region out only once every peer has retired it too", async () => {
  const { a, c, configure, heartbeats, replicatorOfB, namedInA, doubtInA } = await runningFleet([
    C,
  ]);
  await replicatorOfB.stop();
  configure(a, [B]);
  await heartbeats(12);
  expect(await namedInA()).toEqual({ replicas: [B], defaults: [B] });
  expect(await doubtInA()).toBe(`The config of ${C} has ${B} in service`);
  configure(c, [B]);
  await heartbeats(4);
  expect(await namedInA()).toEqual({ replicas: [], defaults: [] });
});

it("takes it out of keys that are being deleted, and of keys that are promoted later", async () => {
  const { a, b, configure, heartbeats, replicatorOfB } = await runningFleet();
  await b.createKey(OTHER_KEY, [A]);
  await heartbeats(2);
  await replicatorOfB.stop();
  await a.changeKey(KEY, (entry, command) => scheduleDeletion(entry, 3, command));
  configure(a, [B]);
  await heartbeats(12);
  expect((await a.store.key(KEY)).key).toMatchObject({ status: "DELETE_PENDING", retiring: [] });
  expect((await regionStatus(a.context)).retirement.leaving).toMatchObject([
    { keys: 0, unpromoted: 1 },
  ]);
  await a.changeKey(OTHER_KEY, forcePromotion);
  expect((await regionStatus(a.context)).retirement.leaving).toMatchObject([
    { keys: 1, unpromoted: 0 },
  ]);
  await heartbeats(3);
  expect((await a.store.key(OTHER_KEY)).key).toMatchObject({ replicas: [], retiring: [] });
  expect(await regionStatus(a.context)).toMatchObject({ awaiting: {}, withoutReplica: 1 });
});

async function afterMistake() {
  const fleet = await runningFleet();
  await fleet.replicatorOfB.stop();
  fleet.configure(fleet.a, [B]);
  await fleet.heartbeats(12);
  fleet.b.startReplicator();
  await fleet.heartbeats(4);
  expect((await fleet.b.store.key(KEY)).key.replicas).toEqual([]);
  return fleet;
}

it("lets a region that was only cut off keep its copy, and puts it back", async () => {
  const { a, b, configure, heartbeats, namedInA } = await afterMistake();
  const entry = await b.store.key(KEY);
  b.keyring.openMaterial(entry.key.facts, ownCopyOf(entry, B)).release();
  configure(a, []);
  await heartbeats(6);
  expect(await namedInA()).toEqual({ replicas: [B], defaults: [B] });
  expect(await regionStatus(a.context)).toMatchObject({ retirement: undefined, conflicts: 0 });
  expect((await b.store.key(KEY)).keptCopy).toBeUndefined();
});

it.each([
  ["removed", (entry, command) => removeReplicas(entry, [B], command)],
  ["deleted", (entry, command) => scheduleDeletion(entry, 3, command)],
])("drops that copy for good if a caller has %s it", async (_name, change) => {
  const { a, b, configure, heartbeats, namedInA } = await afterMistake();
  await a.changeKey(KEY, change);
  configure(a, []);
  await heartbeats(6);
  expect((await namedInA()).replicas).toEqual([]);
  expect(ownCopyOf(await b.store.key(KEY), B)).toBeUndefined();
});

it("lists no conflict when a version from before the retirement is replayed", async () => {
  const { a, c, configure, heartbeats, replicatorOfB, log } = await runningFleet([C]);
  const { text } = await a.changeKey(KEY, (entry, command) => addReplicas(entry, [B], command));
  await replicatorOfB.stop();
  for (const region of [a, c]) configure(region, [B]);
  await heartbeats(12);
  await a.changeKey(KEY, (entry, command) => addReplicas(entry, [C], command));
  await heartbeats(2);
  await log.append(A, [Buffer.from(text)]);
  await heartbeats(2);
  expect(await c.store.key(KEY)).toMatchObject({ key: { replicas: [C] }, conflicts: [] });
});

it("counts keys by their replicas anew in a database that lacks those counters", async () => {
  const { a, heartbeats } = await testFleet();
  await a.createKey(KEY);
  await a.store.transact((transaction) => {
    const { [`replicaSets/${B}`]: _lacking, ...counters } = transaction.state.counters;
    transaction.replaceSummary({ ...transaction.state, counters });
  });
  expect((await regionStatus(a.context)).withoutReplica).toBeUndefined();
  a.startReplicator();
  await heartbeats(3);
  expect(hasCurrentCounts(a.state())).toBe(true);
  expect([[], [B]].map((retired) => keysWithoutReplica(a.state().counters, retired))).toEqual([
    0, 1,
  ]);
});
