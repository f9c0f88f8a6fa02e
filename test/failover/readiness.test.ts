import { expect, it } from "vitest";
import { describeWithKafka } from "../support/kafka.ts";
import { A, arnIn, B, C, eventually, startRegions } from "./regions.ts";

describeWithKafka("readiness", (kafka) => {
  it("names each exposure, and is ready once they are mended", async () => {
    const fleet = await startRegions(kafka);
    const [alone, shared] = [await fleet.createKey(A, []), await fleet.createKey(A, [B, C])];
    const other = await fleet.createKey(C, [B]);
    await fleet.converged();
    const alias = (region: string, operation: string, keyId: string) =>
      fleet.call(region, operation, { AliasName: "alias/pin", KeyArn: arnIn(region, keyId) });
    await alias(A, "CreateAlias", shared);
    await alias(C, "CreateAlias", other);
    fleet.faults.add({ kind: "isolate", region: B });
    const behind = await fleet.createKey(A, [B]);

    await eventually(async () => {
      const { counts } = await fleet.operator.readiness({ lose: A });
      expect(counts).toMatchObject({ "link-down": 4, "takes-no-writes": 1 });
      expect(counts).not.toHaveProperty("unpublished-writes");
    });
    const { ready, findings } = await fleet.operator.readiness({ lose: A });
    expect(ready).toBe(false);
    const finding = (kind, region, keyId, command) =>
      expect.objectContaining({ kind, region, keyId, command: expect.stringContaining(command) });
    const ofKeys = findings.filter(
      ({ kind }) => kind !== "link-down" && kind !== "takes-no-writes",
    );
    expect(ofKeys.toSorted((a, b) => a.kind.localeCompare(b.kind))).toEqual([
      finding("alias-differs", C, shared, `update-alias --region ${C}`),
      finding("alias-missing", B, shared, `--key-arn ${arnIn(B, shared)}`),
      finding("no-replica", A, alone, "add-key-replication-regions"),
      finding("replica-behind", B, behind, "keyfleet status"),
    ]);

    fleet.faults.clear();
    await alias(B, "CreateAlias", shared);
    await alias(C, "UpdateAlias", shared);
    await fleet.onKey(A, "AddKeyReplicationRegions", alone, { ReplicationRegions: [B] });
    await fleet.converged();
    expect(await fleet.operator.readiness({ lose: A })).toMatchObject({
      ready: true,
      findings: [],
    });
  });
});
