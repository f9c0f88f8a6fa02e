import { aliases, markCaughtUp, pointAlias, setUsage } from "@keyfleet/domain";
import { describe, expect, it, vi } from "vitest";
import { A, ACCOUNT, B, KEY, stop, testFleet } from "../testing/test-fleet.ts";
import { rebuildRegion } from "./rebuild.ts";

describe("a recovery", () => {
  /** Both regions run and have the key, and each has a backup from before the key was stopped. */
  async function fleetWithBackups() {
    const fleet = await testFleet();
    const { a, b, heartbeats } = fleet;
    await a.createKey(KEY);
    const replicators = { [A]: a.startReplicator(), [B]: b.startReplicator() };
    await heartbeats(3);
    const backups = { [A]: a.store.backup(), [B]: b.store.backup() };
    await a.changeKey(KEY, stop);
    await heartbeats(3);
    return { ...fleet, replicators, backups };
  }

  it("takes no write until the region's own topic has brought a backup up to date", async () => {
    const { a, backups, heartbeats } = await fleetWithBackups();
    a.store.restore(backups[A]);
    await expect(a.changeKey(KEY, stop)).rejects.toMatchObject({
      code: "unavailable",
      message: expect.stringContaining("is catching up"),
    });
    await heartbeats(3);
    expect(a.recoveryState()).toBe("ready");
    expect((await a.store.key(KEY)).key.enabled).toBe(false);
    const { sequenceFloor, unvouched, missing } = a.state();
    expect([sequenceFloor, unvouched, missing]).toEqual([undefined, undefined, undefined]);
  });

  it("gets from a peer what both the backup and the topic have lost", async () => {
    const { a, log, backups, heartbeats } = await fleetWithBackups();
    log.deleteTopic(A);
    a.store.restore(backups[A]);
    await heartbeats(10);
    expect(a.recoveryState()).toBe("ready");
    expect((await a.store.key(KEY)).key.enabled).toBe(false);
  });

  it("treats a restart as a replacement once its own topic shows a forgotten write", async () => {
    const { a } = await testFleet();
    const snapshot = a.store.backup();
    await a.createKey(KEY);
    await a.publish();
    a.store.restart(snapshot);
    expect(a.recoveryState()).toBe("restarted");
    await a.consume(A);
    expect(a.recoveryState()).toBe("replaced");
  });

  it("gives up on a silent peer, and moves its sequences an hour ahead", async () => {
    const { a, clock, replicators, heartbeats } = await fleetWithBackups();
    await replicators[B].stop();
    a.store.restart();
    const restartedAt = clock.now();
    await heartbeats(3);
    expect(a.recoveryState()).toBe("restarted");
    await heartbeats(4);
    expect(a.logged).toContain("Taking writes without word from some peers");
    const { key } = await a.changeKey(KEY, stop);
    expect(key.version.sequence).toBeGreaterThan(restartedAt + 3_600_000);
  });

  it("does not vouch for the keys of a peer whose topic is lost, until it returns", async () => {
    const { a, b, log, replicators, backups, heartbeats } = await fleetWithBackups();
    await replicators[A].stop();
    log.deleteTopic(A);
    b.store.restore(backups[B]);
    await heartbeats(10);
    expect([b.recoveryState(), b.state().unvouched]).toEqual(["ready", [A]]);
    a.startReplicator();
    await heartbeats(10);
    expect(b.state().unvouched).toBeUndefined();
    expect((await b.store.key(KEY)).key.enabled).toBe(false);
  });
});

describe("a rebuild", () => {
  const alias = { accountId: ACCOUNT, name: "alias/one", keyId: KEY };
  const targetIn = async ({ store }) => (await store.record(aliases.at(ACCOUNT, alias.name))).keyId;

  async function fleetWithKeyAndAlias() {
    const fleet = await testFleet();
    await fleet.a.createKey(KEY);
    await fleet.a.changeRecord(pointAlias(alias));
    await fleet.a.publish();
    await fleet.b.publish();
    return fleet;
  }

  it("gives an empty database its keys and records back from the log", async () => {
    const { a } = await fleetWithKeyAndAlias();
    a.store.restore();
    const report = await rebuildRegion(a.context);
    expect(report).toMatchObject({ keys: 1, records: 1, refilled: 0, missing: [] });
    expect(await targetIn(a)).toBe(KEY);
  });

  it("says what the log has lost", async () => {
    const { a, log } = await fleetWithKeyAndAlias();
    log.expire(A, 2);
    a.store.restore();
    expect((await rebuildRegion(a.context)).missing).toEqual([
      "The log did not give back 1 of 1 aliases.",
      "The log did not give back 1 of 1 keys of the fleet.",
    ]);
    expect(a.state().unvouched).toEqual([A]);
  });

  it("refills the log from the old database", async () => {
    const { a, log } = await fleetWithKeyAndAlias();
    log.deleteTopic(A);
    const report = await rebuildRegion(a.context);
    expect(report).toMatchObject({ keys: 1, records: 1, refilled: 2, missing: [] });
    expect([a.recoveryState(), await targetIn(a)]).toEqual(["ready", KEY]);
  });

  it("refills a key whose version the log has with a content that loses", async () => {
    const { a } = await fleetWithKeyAndAlias();
    const backup = a.store.backup();
    const started = await a.changeKey(KEY, (entry, command) => setUsage(entry, true, command));
    await a.publish();
    // A restored primary that an operator resumes can use a version for a second time.
    a.store.restore(backup);
    await a.store.transact((work) => work.update(markCaughtUp(work.database)));
    const stopped = await a.changeKey(KEY, stop);
    await a.store.markPublished(a.state().outboxEnd);
    expect(stopped.key.version).toEqual(started.key.version);
    expect(await rebuildRegion(a.context)).toMatchObject({ refilled: 1 });
    expect((await a.store.key(KEY)).text).toBe(stopped.text);
  });

  it("refuses to drop unpublished writes", async () => {
    const { a, heartbeats } = await fleetWithKeyAndAlias();
    await a.changeKey(KEY, stop);
    const outcome = rebuildRegion(a.context).catch((error) => error);
    await heartbeats(4);
    expect(await outcome).toMatchObject({
      code: "conflict",
      message: expect.stringContaining("it would drop 1 unpublished writes"),
    });
    expect((await a.store.key(KEY)).key.enabled).toBe(false);
  });

  it("refuses to go on without the region's own topic", async () => {
    const { a, log } = await fleetWithKeyAndAlias();
    vi.spyOn(log, "read").mockRejectedValue(new Error("No broker"));
    await expect(rebuildRegion(a.context)).rejects.toMatchObject({
      code: "conflict",
      message: expect.stringContaining("its topic cannot be read: No broker"),
    });
  });
});
