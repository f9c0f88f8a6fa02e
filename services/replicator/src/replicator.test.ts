import { replicaStatus, setLease } from "@keyfleet/domain";
import { expect, it } from "vitest";
import { B, HEARTBEAT_MS, KEY, testFleet } from "./testing/test-fleet.ts";

const leaseTo = (region, holder: string, until: number) =>
  region.store.transact((transaction) => transaction.update(setLease({ holder, until })));

it("takes a key from the outbox to SYNCHRONIZED", async () => {
  const { a, b, heartbeats } = await testFleet();
  expect(replicaStatus(await a.createKey(KEY), B)).toEqual({ status: "IN_PROGRESS" });
  a.startReplicator();
  b.startReplicator();
  await heartbeats(1);
  expect(replicaStatus(await a.store.key(KEY), B)).toEqual({ status: "SYNCHRONIZED" });
});

it("leaves the lease with its holder, and hands it over at once when that one stops", async () => {
  const { a, heartbeats } = await testFleet();
  const [first, second] = [a.startReplicator("first"), a.startReplicator("second")];
  const changes: boolean[] = [];
  second.onLeaseChange = (active) => changes.push(active);
  await heartbeats(10);
  expect(a.state().lease.holder).toBe("first");
  await first.stop();
  await heartbeats(1);
  expect(a.state().lease.holder).toBe("second");
  expect(changes).toEqual([false, true]);
});

it("publishes nothing until the lease of a crashed replicator has run out", async () => {
  const { a, clock, heartbeats } = await testFleet();
  await leaseTo(a, "crashed", clock.now() + 4 * HEARTBEAT_MS);
  await a.createKey(KEY);
  a.startReplicator("standby");
  await heartbeats(3);
  expect(a.topic()).toEqual([]);
  await heartbeats(2);
  expect(a.state().lease.holder).toBe("standby");
  expect(a.topic()[0].type).toBe("KeyCreated");
});

it("takes a lease that ends too far ahead to have been taken under a right clock", async () => {
  const { a, clock } = await testFleet();
  await leaseTo(a, "fast clock", clock.now() + 3_600_000);
  a.startReplicator("standby");
  await clock.advance(0);
  expect(a.state().lease.holder).toBe("standby");
});

it("takes no lease, and is not ready, while its clock is far from the database's", async () => {
  const { a, clock, heartbeats } = await testFleet();
  const now = () => clock.now() + 16 * 60_000;
  const fast = { now, calendarNow: now, schedule: clock.schedule.bind(clock) };
  const replicator = a.startReplicator("fast", { clock: fast });
  await heartbeats(2);
  expect(a.state().lease).toBeUndefined();
  await expect(replicator.requireReady()).rejects.toThrow("16 minutes ahead of");
});
