import { compareVersions, decodeEvent, formatVersion } from "@keyfleet/domain";
import { expect, it } from "vitest";
import { describeWithKafka, readAllRecords } from "../support/kafka.ts";
import { A, arnIn, B, C, eventually, type Regions, startRegions } from "./regions.ts";

/** Own keys in every state, a replica, aliases, tags and a setting. */
async function furnish(fleet: Regions) {
  const tagged = await fleet.createKey(A, [B], { Tags: [{ Key: "team", Value: "issuing" }] });
  const alone = await fleet.createKey(A, []);
  const [stopped, deleted] = [await fleet.createKey(A, [C]), await fleet.createKey(A, [B])];
  const replica = await fleet.createKey(B, [A]);
  await fleet.onKey(A, "StopKeyUsage", stopped);
  await fleet.onKey(A, "DeleteKey", deleted);
  await fleet.converged();
  await fleet.call(A, "CreateAlias", { AliasName: "alias/own", KeyArn: arnIn(A, alone) });
  await fleet.call(A, "CreateAlias", { AliasName: "alias/replica", KeyArn: arnIn(A, replica) });
  await fleet.call(A, "CreateAlias", { AliasName: "alias/gone", KeyArn: arnIn(A, alone) });
  await fleet.call(A, "DeleteAlias", { AliasName: "alias/gone" });
  await fleet.call(A, "EnableDefaultKeyReplicationRegions", { ReplicationRegions: [C] });
  await fleet.converged();
  const keys = [tagged, alone, stopped, deleted, replica];
  const listings = ["ListKeys", "ListAliases", "GetDefaultKeyReplicationRegions"];
  return () =>
    Promise.all([
      ...listings.map((operation) => fleet.call(A, operation)),
      ...keys.map((keyId) => fleet.onKey(A, "GetKey", keyId)),
      ...keys.map((id) => fleet.call(A, "ListTagsForResource", { ResourceArn: arnIn(A, id) })),
      ...[tagged, alone, replica].map((keyId) => fleet.encrypt(A, keyId)),
    ]);
}

async function keyEventsIn(fleet: Regions, region: string) {
  const records = await readAllRecords(fleet.log, region);
  return records.map((record) => decodeEvent(String(record))).filter(({ event }) => event.key);
}

describeWithKafka("recovery", (kafka) => {
  it("rebuilds a dropped database to the same answers", async () => {
    const fleet = await startRegions(kafka);
    const answers = await furnish(fleet);
    const before = await answers();
    await fleet.dropDatabase(A);
    await expect(answers()).rejects.toMatchObject({ name: "ServiceUnavailableException" });
    const report = await fleet.operator.rebuild({ region: A });
    expect(report).toMatchObject({ keys: 5, hadDatabase: false });
    await fleet.converged();
    expect(await answers()).toEqual(before);
    await fleet.createKey(A, [B]);
  });

  it("refills a deleted topic, from which the region can then be rebuilt", async () => {
    const fleet = await startRegions(kafka);
    const answers = await furnish(fleet);
    const before = await answers();
    await fleet.log.deleteTopic(A);
    await eventually(async () => {
      const ids = (await keyEventsIn(fleet, A)).map(({ event }) => event.key.facts.keyId);
      expect(new Set(ids).size).toBe(4);
      expect(String(await readAllRecords(fleet.log, A))).toContain("alias/own");
    });
    await fleet.converged();
    await fleet.dropDatabase(A);
    await fleet.operator.rebuild({ region: A });
    await fleet.converged();
    expect(await answers()).toEqual(before);
  });

  it("rebuilds beside a working database, and refuses to drop unpublished writes", async () => {
    const fleet = await startRegions(kafka);
    const answers = await furnish(fleet);
    const before = await answers();
    expect(await fleet.operator.rebuild({ region: A })).toMatchObject({ hadDatabase: true });
    expect(await answers()).toEqual(before);

    await fleet.partsOf(A).replicator.stop();
    const unpublished = await fleet.createKey(A, []);
    await expect(fleet.operator.rebuild({ region: A })).rejects.toThrow("1 unpublished write");
    expect(await fleet.encrypt(A, unpublished)).toHaveLength(32);
  });

  it.each([
    ["its own topic", false],
    ["its peers, when the topic is lost too", true],
  ])("brings an old backup up to date from %s, and reuses no version", async (_, loseTopic) => {
    const fleet = await startRegions(kafka);
    const old = await fleet.createKey(A, [B, C]);
    await fleet.converged();
    const restore = await fleet.backUp(A);
    await fleet.converged();
    const recent = await fleet.createKey(A, [B]);
    await fleet.onKey(A, "StopKeyUsage", old);
    await fleet.converged();
    const published = await keyEventsIn(fleet, A);

    await fleet.stop(A);
    if (loseTopic) await fleet.log.deleteTopic(A);
    await restore();
    // The very first answer must already hold what the backup lacks.
    expect((await eventually(() => fleet.onKey(A, "GetKey", old))).Enabled).toBe(false);
    await eventually(() => fleet.onKey(A, "StartKeyUsage", old));
    await fleet.converged();
    expect(await fleet.encrypt(A, recent)).toBe(await fleet.encrypt(B, recent));
    expect(await fleet.encrypt(C, old)).toBe(await fleet.encrypt(A, old));

    const events = [...published, ...(await keyEventsIn(fleet, A))];
    const nameOf = ({ key }) => `${key.facts.keyId} ${formatVersion(key.version)}`;
    const versions = new Set(events.map(({ event }) => nameOf(event)));
    expect(new Set(events.map(({ text }) => text)).size).toBe(versions.size);
    const versionOf = (type) => events.find(({ event }) => event.type === type).event.key.version;
    const [stop, start] = [versionOf("KeyUsageStopped"), versionOf("KeyUsageStarted")];
    expect(compareVersions(start, stop)).toBeGreaterThan(0);
  });

  it("lists a removal that a backup lacks, when the region removes another unaware", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B, C]);
    const remove = (region) =>
      eventually(() =>
        fleet.onKey(A, "RemoveKeyReplicationRegions", keyId, { ReplicationRegions: [region] }),
      );
    await fleet.converged();
    const restore = await fleet.backUp(A);
    await remove(B);
    await fleet.converged();

    fleet.faults.add({ kind: "cut", from: B, to: A });
    fleet.faults.add({ kind: "cut", from: C, to: A });
    await fleet.stop(A);
    await fleet.log.deleteTopic(A);
    await restore();
    expect((await remove(C)).ReplicationStatus).toHaveProperty(B);
    fleet.faults.clear();
    await eventually(async () => {
      const conflicts = await fleet.operator.conflicts({});
      expect(conflicts).toMatchObject([{ keyId, operation: "RemoveKeyReplicationRegions" }]);
    });
  });

  it("catches up a region that joins later", async () => {
    const fleet = await startRegions(kafka);
    const keyId = await fleet.createKey(A, [B]);
    await fleet.join("eu-west-1");
    await fleet.onKey(A, "AddKeyReplicationRegions", keyId, { ReplicationRegions: ["eu-west-1"] });
    await fleet.converged();
    expect(await fleet.encrypt("eu-west-1", keyId)).toBe(await fleet.encrypt(B, keyId));
  });

  it("repairs a region that missed records which the log has lost", async () => {
    const fleet = await startRegions(kafka);
    fleet.faults.add({ kind: "isolate", region: C });
    const keyId = await fleet.createKey(A, [B]);
    await eventually(() => fleet.encrypt(B, keyId));
    await fleet.log.deleteTopic(A);
    await eventually(async () => {
      const { links, converged } = await fleet.operator.status({});
      expect(converged).toBe(false);
      expect(links.find(({ from, to }) => from === C && to === A).state).toBe("silent");
    });
    fleet.faults.clear();
    await fleet.converged();
    expect(await fleet.partsOf(C).store.key(keyId)).toBeDefined();
  });
});
