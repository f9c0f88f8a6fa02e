import { fleetOperator, promoteAll } from "@keyfleet/failover";
import { regionOperator } from "@keyfleet/key-service";
import { expect, it } from "vitest";
import { describeWithKafka } from "../support/kafka.ts";
import { A, B, C, eventually, keepDoing, type Regions, startRegions } from "./regions.ts";

/** The regions that call themselves the key's primary. */
async function primariesOf(fleet: Regions, keyId: string) {
  const keys = await Promise.all([A, B, C].map((region) => fleet.onKey(region, "GetKey", keyId)));
  return [A, B, C].filter((_, index) => keys[index].MultiRegionKeyType === "PRIMARY");
}

/** Resolves once B reads A's events `ms` late, and A knows that B still hears it. */
async function fallBehind(fleet: Regions, ms: number) {
  fleet.faults.add({ kind: "delay", from: A, to: B, ms });
  const lateFrom = Date.now();
  await eventually(async () => {
    const { heartbeat } = (await fleet.partsOf(A).store.view()).state.links[B];
    expect(heartbeat.heard[A].at).toBeGreaterThan(lateFrom);
    expect(heartbeat.silent).toEqual([]);
  });
}

describeWithKafka("promotion", (kafka) => {
  it("settles a split brain: one primary, the stop in effect and listed", async () => {
    const fleet = await startRegions(kafka);
    const stopped = await fleet.createKey(A, [B, C]);
    const other = await fleet.createKey(A, [B, C]);
    await fleet.converged();

    fleet.faults.add({ kind: "isolate", region: A });
    const before = Date.now();
    await fleet.onKey(A, "StopKeyUsage", stopped);
    const late = await fleet.createKey(A, [B, C]);
    expect((await fleet.operator.status({})).converged).toBe(false);
    const result = await promoteAll(fleet.operator, { from: A, to: B, force: true });
    expect(result).toMatchObject({ promoted: 2, unconsulted: [A] });
    await fleet.onKey(B, "StopKeyUsage", other);
    await fleet.onKey(B, "StartKeyUsage", other);
    expect((await fleet.onKey(B, "GetKey", stopped)).Enabled).toBe(true);

    fleet.faults.clear();
    await fleet.converged();
    expect(await primariesOf(fleet, stopped)).toEqual([B]);
    expect(await primariesOf(fleet, other)).toEqual([B]);
    expect(await primariesOf(fleet, late)).toEqual([A]);
    for (const region of [A, B, C]) {
      expect((await fleet.onKey(region, "GetKey", stopped)).Enabled).toBe(false);
      await expect(fleet.encrypt(region, stopped)).rejects.toThrow("usage is stopped");
      expect(await fleet.encrypt(region, late)).toBe(await fleet.encrypt(A, late));
      expect(await fleet.encrypt(region, other)).toBe(await fleet.encrypt(B, other));
    }
    const conflicts = await fleet.operator.conflicts({});
    const now = { primary: B, enabled: false };
    expect(conflicts).toMatchObject([
      { keyId: stopped, operation: "StopKeyUsage", acknowledgedBy: A, now },
    ]);
    expect(Date.parse(conflicts[0].acknowledgedAt)).toBeGreaterThanOrEqual(before);

    await fleet.operator.resolveConflict({ id: conflicts[0].id });
    await fleet.converged();
    expect(await fleet.operator.conflicts({})).toEqual([]);
    expect(await fleet.operator.conflicts({ all: true })).toMatchObject([{ resolved: true }]);
  });

  it("keeps a key that was started after the promotion, and one that the old primary destroyed", async () => {
    const fleet = await startRegions(kafka);
    const restarted = await fleet.createKey(A, [B, C]);
    const destroyed = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    const cipherText = await fleet.encrypt(A, destroyed);

    fleet.faults.add({ kind: "isolate", region: A });
    await fleet.onKey(A, "StopKeyUsage", restarted);
    await fleet.onKey(A, "DeleteKey", destroyed, { DeleteKeyInDays: 3 });
    fleet.advanceCalendar(4);
    const mendConfig = fleet.retirePeersOf(A);
    await eventually(async () =>
      expect((await fleet.onKey(A, "GetKey", destroyed)).KeyState).toBe("DELETE_COMPLETE"),
    );
    mendConfig();
    await promoteAll(fleet.operator, { from: A, to: B, force: true });
    await fleet.onKey(B, "StartKeyUsage", restarted);

    fleet.faults.clear();
    await fleet.converged();
    expect((await fleet.onKey(A, "GetKey", restarted)).Enabled).toBe(true);
    const kept = { KeyState: "CREATE_COMPLETE", Enabled: false };
    expect(await fleet.onKey(B, "GetKey", destroyed)).toMatchObject(kept);
    await fleet.onKey(B, "StartKeyUsage", destroyed);
    await fleet.converged();
    expect(await fleet.encrypt(A, destroyed)).toBe(cipherText);
  });

  it("takes no heartbeat from before a move of the calendar as a witness", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B]);
    await fleet.onKey(A, "DeleteKey", keyId, { DeleteKeyInDays: 3 });
    await fleet.converged();
    const stateOfKey = async () => (await fleet.onKey(A, "GetKey", keyId)).KeyState;
    const linkFromC = async () => (await fleet.partsOf(A).store.view()).state.links[C];
    await eventually(async () =>
      expect((await linkFromC()).heartbeat.heard[A].agreed).toBeTruthy(),
    );

    await fleet.stop(C);
    fleet.advanceCalendar(4);
    await eventually(async () =>
      expect(Date.now() - (await linkFromC()).heardAt).toBeGreaterThan(2000),
    );
    expect(await stateOfKey()).toBe("DELETE_PENDING");
    await fleet.start(C);
    await eventually(async () => expect(await stateOfKey()).toBe("DELETE_COMPLETE"));
  });

  it("keeps a replica's copy from a destruction that an old backup of the primary made", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B]);
    const cipherText = await fleet.encrypt(A, keyId);
    await fleet.onKey(A, "DeleteKey", keyId, { DeleteKeyInDays: 3 });
    await fleet.converged();
    const restore = await fleet.backUp(A);
    await fleet.converged();
    await fleet.onKey(A, "RestoreKey", keyId);
    await fleet.onKey(A, "StartKeyUsage", keyId);
    await fleet.onKey(A, "AddKeyReplicationRegions", keyId, { ReplicationRegions: [B] });
    await fleet.converged();

    // Every witness is taken away: the log, the peers and the doubt.
    fleet.faults.add({ kind: "isolate", region: A });
    await restore();
    fleet.advanceCalendar(4);
    const mendConfig = fleet.retirePeersOf(A);
    await fleet.operator.resume({ region: A });
    await eventually(async () =>
      expect((await fleet.onKey(A, "GetKey", keyId)).KeyState).toBe("DELETE_COMPLETE"),
    );
    mendConfig();
    fleet.faults.clear();

    await fleet.converged();
    const kept = { KeyState: "CREATE_COMPLETE", MultiRegionKeyType: "PRIMARY" };
    expect(await fleet.onKey(B, "GetKey", keyId)).toMatchObject(kept);
    await fleet.onKey(B, "StartKeyUsage", keyId);
    await fleet.converged();
    expect(await fleet.encrypt(A, keyId)).toBe(cipherText);
  });

  it("loses no write in a planned promotion and a failback under load", async () => {
    const fleet = await startRegions(kafka);
    const keys = await Promise.all(Array.from({ length: 6 }, () => fleet.createKey(A, [B, C])));
    await fleet.converged();
    const acknowledged = keys.map(() => true);
    const writes = { [A]: 0, [B]: 0 };
    const lost = [];
    // A region that takes a write must have shown the one before it, wherever that was made.
    const end = keepDoing(keys.length, async (index) => {
      for (const region of [A, B]) {
        const key = await fleet.onKey(region, "GetKey", keys[index]);
        const operation = acknowledged[index] ? "StopKeyUsage" : "StartKeyUsage";
        if (key.MultiRegionKeyType !== "PRIMARY") continue;
        try {
          const { Enabled } = await fleet.onKey(region, operation, keys[index]);
          if (key.Enabled !== acknowledged[index]) lost.push({ region, index });
          acknowledged[index] = Enabled;
          writes[region] += 1;
        } catch (error) {
          expect(error.message).toMatch(/being handed to|read-only replica/);
        }
      }
    });

    for (const [from, to] of [
      [A, B],
      [B, A],
    ]) {
      const soFar = writes[to];
      expect((await promoteAll(fleet.operator, { from, to })).promoted).toBe(keys.length);
      await eventually(() => expect(writes[to]).toBeGreaterThan(soFar + 30));
    }
    await end();
    await fleet.converged();
    expect(lost).toEqual([]);
    expect(await fleet.operator.conflicts({ all: true })).toEqual([]);
    for (const [index, keyId] of keys.entries()) {
      expect(await primariesOf(fleet, keyId)).toEqual([A]);
      expect((await fleet.onKey(C, "GetKey", keyId)).Enabled).toBe(acknowledged[index]);
    }
  });

  it("changes nothing in a planned promotion that cannot reach the old primary", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    fleet.faults.add({ kind: "isolate", region: A });
    const planned = () => promoteAll(fleet.operator, { from: A, to: B });
    await expect(planned()).rejects.toThrow(/cannot reach each other.*Nothing was changed/);
    await fleet.stop(A);
    await expect(planned()).rejects.toThrow(/cannot be reached.*Nothing was changed/);
    await fleet.start(A);
    fleet.faults.clear();
    await fleet.converged();
    expect(await primariesOf(fleet, keyId)).toEqual([A]);
  });

  it("waits in a planned promotion for a replica that is behind on the log", async () => {
    const fleet = await startRegions(kafka, { heartbeatMs: 600 });
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    await fallBehind(fleet, 3000);
    // The promotion's first pause skips ten heartbeats: more than the eight that a peer gets if
    // it shows no sign of being busy. B catches up only once the promotion has waited past that.
    const { clock: real } = fleet.partsOf(A);
    let pauses = 0;
    const clock = {
      ...real,
      now: () => real.now() + (pauses > 0 ? 6000 : 0),
      schedule(delayMs, task) {
        if (++pauses === 2) fleet.faults.clear();
        return real.schedule(delayMs, task);
      },
    };
    const operator = fleetOperator({
      regions: () => [A, B, C],
      operator: (name) => regionOperator({ ...fleet.partsOf(name).region, clock }),
    });
    await promoteAll(operator, { from: A, to: B });
    expect(pauses).toBeGreaterThanOrEqual(2);
    await fleet.converged();
    expect(await primariesOf(fleet, keyId)).toEqual([B]);
  });

  it("does not advise force when the replica is heard but stays behind", async () => {
    const fleet = await startRegions(kafka, { heartbeatMs: 600 });
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    await fallBehind(fleet, 1500);
    // The promotion sees this moment for all its 90 heartbeats, whose pauses end at once.
    const { region } = fleet.partsOf(A);
    const [view, now] = [await region.store.view(), region.clock.now()];
    const store = new Proxy(region.store, {
      get: (real, name) => (name === "view" ? async () => view : real[name].bind(real)),
    });
    const schedule = (_, task) => region.clock.schedule(0, task);
    const clock = { ...region.clock, now: () => now, schedule };
    await expect(regionOperator({ ...region, store, clock }).handOver({ to: B })).rejects.toThrow(
      /is far behind\. Nothing was changed\. "keyfleet status" shows the backlog\.$/,
    );
    fleet.faults.clear();
    await fleet.converged();
    expect(await primariesOf(fleet, keyId)).toEqual([A]);
  });

  it("settles two forced promotions on one primary, from the newest version any replica has", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    fleet.faults.add({ kind: "delay", from: A, to: B, ms: 600_000 });
    await fleet.onKey(A, "StopKeyUsage", keyId);
    await eventually(async () =>
      expect((await fleet.onKey(C, "GetKey", keyId)).Enabled).toBe(false),
    );
    fleet.faults.add({ kind: "isolate", region: A });
    expect((await fleet.onKey(B, "GetKey", keyId)).Enabled).toBe(true);

    await Promise.all([B, C].map((to) => promoteAll(fleet.operator, { from: A, to, force: true })));
    expect((await fleet.onKey(B, "GetKey", keyId)).Enabled).toBe(false);
    fleet.faults.clear();
    await fleet.converged();
    expect(await primariesOf(fleet, keyId)).toHaveLength(1);
    expect(await fleet.operator.conflicts({})).toEqual([]);
  });
});
