import {
  addReplicas,
  aliases,
  keyTags,
  pointAlias,
  removeReplicas,
  scheduleDeletion,
  setTags,
} from "@keyfleet/domain";
import { identityOf } from "@keyfleet/sealing";
import { expect, it } from "vitest";
import { A, ACCOUNT, B, KEY, newRootKey, testFleet } from "../testing/test-fleet.ts";
import { makeDueChanges } from "./due-changes.ts";

const TAGS = [{ Key: "team", Value: "cards" }];
const ATTACHED = { exists: true, keyId: KEY, tags: TAGS };
const DETACHED = { exists: true, keyId: undefined, tags: null };
const add = (entry, command) => addReplicas(entry, [B], command);
const remove = (entry, command) => removeReplicas(entry, [B], command);

async function fleetWithReplica() {
  const fleet = await testFleet();
  const { a, b, clock } = fleet;
  const deliver = async () => {
    await a.publish();
    await b.consume(A);
  };
  async function attach() {
    await clock.advance(10);
    await b.changeRecord(pointAlias({ accountId: ACCOUNT, name: "alias/one", keyId: KEY }));
    await b.changeRecord(setTags(ACCOUNT, KEY, TAGS));
    await clock.advance(10);
  }
  async function inB() {
    const { value: exists, keyId } = await b.store.record(aliases.at(ACCOUNT, "alias/one"));
    return { exists, keyId, tags: (await b.store.record(keyTags.at(ACCOUNT, KEY))).value };
  }
  async function runBoth() {
    for (const region of [a, b]) region.startReplicator();
    await fleet.heartbeats(8);
  }
  await a.createKey(KEY);
  await deliver();
  return { ...fleet, deliver, attach, inB, runBoth };
}

it.each([
  ["removed", [remove]],
  ["deleted", [(entry, command) => scheduleDeletion(entry, 3, command)]],
  ["removed and added again", [remove, add]],
])("detaches a region's own names from a replica that is %s", async (_name, changes) => {
  const { a, b, deliver, attach, inB } = await fleetWithReplica();
  await attach();
  for (const change of changes) {
    await a.changeKey(KEY, change);
    await deliver();
  }
  expect(b.state().counters.unsettled).toBe(1);
  await makeDueChanges(b.context);
  expect(await inB()).toEqual(DETACHED);
  expect(b.state().counters.unsettled).toBe(0);
});

it("sweeps what was written while the removal was on its way", async () => {
  const { a, attach, inB, runBoth } = await fleetWithReplica();
  await a.changeKey(KEY, remove);
  await attach();
  await runBoth();
  expect(await inB()).toEqual(DETACHED);
});

it("sweeps what the first release left behind", async () => {
  const { a, b, deliver, attach, inB, runBoth } = await fleetWithReplica();
  await attach();
  await a.changeKey(KEY, remove);
  await deliver();
  await b.store.transact(async (transaction) => {
    transaction.putKey({ ...(await transaction.key(KEY)), replicaLostAt: undefined });
  });
  await runBoth();
  expect(await inB()).toEqual(DETACHED);
});

it("keeps names that are newer than a removal which a restored database reads again", async () => {
  const { a, b, heartbeats, attach, inB } = await fleetWithReplica();
  await a.changeKey(KEY, remove);
  await a.publish();
  await a.changeKey(KEY, add);
  await heartbeats(10);
  await attach();
  b.startReplicator();
  await heartbeats(8);
  expect((await b.store.key(KEY)).key.replicas).toEqual([]);
  expect(await inB()).toEqual(ATTACHED);
});

it("keeps the names of a replica that has FAILED", async () => {
  const { a, b, members, attach, inB, runBoth } = await fleetWithReplica();
  await attach();
  const wrong = { region: B, identities: [...members[1].identities, identityOf(B, newRootKey())] };
  a.keyring.reload({ rootKeys: [a.rootKey], members: [members[0], wrong] });
  await runBoth();
  expect((await b.store.key(KEY)).failure).toBeDefined();
  expect(await inB()).toEqual(ATTACHED);
});
