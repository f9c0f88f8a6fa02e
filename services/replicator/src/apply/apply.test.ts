import { forcePromotion, ownCopyOf, replicaStatus } from "@keyfleet/domain";
import { identityOf } from "@keyfleet/sealing";
import { expect, it, vi } from "vitest";
import { A, B, KEY, newRootKey, stop, testFleet, typesOf } from "../testing/test-fleet.ts";
import { applyBatch } from "./apply-batch.ts";

const append = (log, topic: string, ...texts: string[]) =>
  log.append(
    topic,
    texts.map((text) => Buffer.from(text)),
  );
const reasonsIn = async ({ store }) => (await store.quarantined()).map(({ reason }) => reason);

it("stores a replica and acknowledges its version, which the primary then counts", async () => {
  const { a, b } = await testFleet();
  const { key } = await a.createKey(KEY);
  await a.publish();
  await b.consume(A);
  expect(ownCopyOf(await b.store.key(KEY), B)).toBe(key.sealed[B]);
  expect(await b.outbox()).toMatchObject([
    { type: "ReplicaSynchronized", keys: [{ keyId: KEY, version: key.version }] },
  ]);
  await b.publish();
  await a.consume(B);
  expect(replicaStatus(await a.store.key(KEY), B)).toEqual({ status: "SYNCHRONIZED" });
});

it("stores a key that is not replicated to it, without a copy or an acknowledgement", async () => {
  const { a, b } = await testFleet();
  await a.createKey(KEY, []);
  await a.publish();
  await b.consume(A);
  expect(ownCopyOf(await b.store.key(KEY), B)).toBeUndefined();
  expect(await b.outbox()).toEqual([]);
});

it("keeps the higher version when events come twice and out of order", async () => {
  const { a, b, log } = await testFleet();
  const [created, stopped] = [await a.createKey(KEY), await a.changeKey(KEY, stop)];
  await append(log, A, stopped.text, created.text, created.text);
  await b.consume(A);
  expect((await b.store.key(KEY)).text).toBe(stopped.text);
});

it("reports a copy that does not open, so that the primary shows FAILED", async () => {
  const { a, b, members } = await testFleet();
  const wrongB = { region: B, identities: [...members[1].identities, identityOf(B, newRootKey())] };
  a.keyring.reload({ rootKeys: [a.rootKey], members: [members[0], wrongB] });
  await a.createKey(KEY);
  await a.publish();
  await b.consume(A);
  await b.publish();
  await a.consume(B);
  expect(replicaStatus(await a.store.key(KEY), B)).toEqual({
    status: "FAILED",
    reason: expect.stringContaining("root key"),
  });
});

it("moves the cursor only together with the batch", async () => {
  const { a, b } = await testFleet();
  await a.createKey(KEY);
  await a.publish();
  // The acknowledgement is signed after the key has been put in the transaction.
  vi.spyOn(b.keyring, "sign").mockImplementationOnce(() => {
    throw new Error("Crashed");
  });
  await expect(b.consume(A)).rejects.toThrow("Crashed");
  expect([b.state().links[A], await b.store.key(KEY)]).toEqual([undefined, undefined]);
  await b.consume(A);
  expect(b.state().links[A]).toMatchObject({ next: 2, backlog: 0 });
  expect(await b.store.key(KEY)).toBeDefined();
});

it("drops a batch that another replicator has applied meanwhile", async () => {
  const { a, b, log } = await testFleet();
  await a.createKey(KEY);
  await a.publish();
  const batch = await log.read(A, { cursor: undefined, limit: 1, waitMs: 0 });
  await b.consume(A);
  const before = b.state();
  const cursor = await applyBatch(b.context, { topic: A, from: undefined, batch, live: true });
  expect(cursor).toBe(before.links[A].cursor);
  expect(b.state()).toBe(before);
});

it.each([
  ["undecodable: not a signed JSON event", () => "noise"],
  [
    "bad signature: forged or altered",
    ({ text }) => text.replace('"enabled":true', '"enabled":false'),
  ],
  [
    "signed by a region that is not the key's primary",
    ({ key }, b) => b.keyring.sign({ type: "KeyUsageStopped", key }, 1).text,
  ],
  [
    "promoted without proof that the signer holds the key",
    (entry, b) => b.keyring.sign(forcePromotion(entry, { region: B, now: 1 }), 1).text,
  ],
  [
    "in another region's topic",
    (_entry, b) => b.keyring.sign({ type: "RepairCompleted", requestId: "one" }, 1).text,
  ],
])("quarantines a record, and goes on: %s", async (reason, badText) => {
  const { a, b, log } = await testFleet();
  const entry = await a.createKey(KEY);
  await append(log, A, badText(entry, b), entry.text);
  await b.consume(A);
  expect(await reasonsIn(b)).toEqual([reason]);
  expect(b.state().links[A]).toMatchObject({ missed: true, refused: { first: 0, last: 0 } });
  expect((await b.store.key(KEY)).text).toBe(entry.text);
});

it("applies a quarantined record once the config names its signer", async () => {
  const { a, b, members, heartbeats } = await testFleet();
  const wrongA = { region: A, identities: [identityOf(A, newRootKey())] };
  b.keyring.reload({ rootKeys: [b.rootKey], members: [wrongA, members[1]] });
  await a.createKey(KEY);
  await a.publish();
  b.startReplicator();
  await heartbeats(3);
  expect(await b.store.key(KEY)).toBeUndefined();
  expect(await reasonsIn(b)).toContainEqual(expect.stringContaining("unknown signer"));
  b.keyring.reload({ rootKeys: [b.rootKey], members });
  await heartbeats(3);
  expect(await b.store.key(KEY)).toBeDefined();
  expect(await reasonsIn(b)).toEqual([]);
});

it("publishes a stop that a forced promotion overtook, after the winning state", async () => {
  const { a, b } = await testFleet();
  await a.createKey(KEY);
  await a.publish();
  await b.consume(A);
  await a.changeKey(KEY, stop);
  await b.changeKey(KEY, forcePromotion);
  await a.publish();
  await b.publish();
  await a.consume(B);
  const outbox = await a.outbox();
  expect(typesOf(outbox).slice(0, 2)).toEqual(["PromotionForced", "ConflictsRecorded"]);
  expect(outbox[1].conflicts).toMatchObject([{ write: "KeyUsageStopped", resolved: false }]);
});

it("shows why a topic cannot be read, until it can", async () => {
  const { b, log, heartbeats } = await testFleet();
  const read = vi.spyOn(log, "read").mockRejectedValue(new Error("No broker"));
  b.startReplicator();
  await heartbeats(1);
  expect(b.state().links[A].error).toBe("No broker");
  read.mockRestore();
  await heartbeats(2);
  expect(b.state().links[A].error).toBeUndefined();
});
