import { promoteAll } from "@keyfleet/failover";
import { expect, it } from "vitest";
import { describeWithKafka, readAllRecords } from "../support/kafka.ts";
import { A, B, C, DATA_KEY, eventually, keepDoing, startRegions } from "./regions.ts";

describeWithKafka("durability", (kafka) => {
  it("replica: keeps every acknowledged key when a region's database and topic are destroyed", async () => {
    const fleet = await startRegions(kafka, { durability: "replica" });
    // With slow links, keys that only A has are always in flight.
    for (const to of [B, C]) fleet.faults.add({ kind: "delay", from: A, to, ms: 100 });
    const acknowledged = [];
    const end = keepDoing(16, async (loop) => {
      const replica = loop % 2 ? B : C;
      await fleet.createKey(A, [replica]).then(
        (keyId) => acknowledged.push({ keyId, replica }),
        () => {},
      );
    });
    await eventually(() => expect(acknowledged.length).toBeGreaterThan(100));
    fleet.faults.add({ kind: "down", region: A });
    await Promise.all([fleet.dropDatabase(A), fleet.log.deleteTopic(A)]);
    await end();
    await fleet.stop(A);

    for (const { keyId, replica } of acknowledged) {
      expect(await fleet.encrypt(replica, keyId)).toMatch(/^[0-9A-F]{32}$/);
    }
    const { promoted } = await promoteAll(fleet.operator, { from: A, to: B, force: true });
    const heldByB = acknowledged.filter(({ replica }) => replica === B);
    expect(promoted).toBeGreaterThanOrEqual(heldByB.length);
  });

  it.each(["log", "replica"])(
    "%s: says that a timed-out write's outcome is unknown, and the retry makes no second key",
    async (durability) => {
      const fleet = await startRegions(kafka, { durability, durabilityTimeoutMs: 1000 });
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [B] };
      const attempt = () => fleet.call(A, "CreateKey", input, "one-invocation");
      fleet.faults.add({ kind: "isolate", region: durability === "log" ? A : B });
      const unknown = { name: "ServiceUnavailableException", message: /outcome .* is unknown/ };
      for (const error of [await attempt().catch((e) => e), await attempt().catch((e) => e)]) {
        expect(error.name).toBe(unknown.name);
        expect(error.message).toMatch(unknown.message);
      }

      fleet.faults.clear();
      const { Key } = await eventually(attempt);
      expect((await fleet.call(A, "ListKeys")).Keys).toMatchObject([{ KeyArn: Key.KeyArn }]);
      const keyId = Key.KeyArn.split("/")[1];
      expect(String(await readAllRecords(fleet.log, A))).toContain(keyId);
    },
  );

  it("local: takes writes while the log is away, and replicates them afterwards", async () => {
    const fleet = await startRegions(kafka);
    fleet.faults.add({ kind: "isolate", region: A });
    const keyId = await fleet.createKey(A, [B]);
    const status = await fleet.operator.status({});
    expect(status.problems).toContain(`${A} has 1 unpublished write.`);
    fleet.faults.clear();
    await fleet.converged();
    expect(await fleet.encrypt(B, keyId)).toBe(await fleet.encrypt(A, keyId));
  });
});
