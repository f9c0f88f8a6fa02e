import { expect, it } from "vitest";
import { describeWithKafka } from "../support/kafka.ts";
import { A, B, C, eventually, startRegions } from "./regions.ts";

describeWithKafka("a rebuild", (kafka) => {
  it("keeps a record that was overwritten just before the swap, and that the log lost", async () => {
    const fleet = await startRegions(kafka);
    const { store, log } = fleet.partsOf(A);
    const enable = (region) =>
      fleet.call(A, "EnableDefaultKeyReplicationRegions", { ReplicationRegions: [region] });
    await enable(B);
    await fleet.converged();

    async function writeAndLoseIt() {
      const { append } = log;
      log.append = async () => {};
      await enable(C);
      await eventually(async () => expect((await store.unpublishedWrites()).count).toBe(0));
      log.append = append;
    }
    const begin = store.beginRebuild.bind(store);
    store.beginRebuild = async () => {
      const rebuild = await begin();
      return { ...rebuild, finish: (step) => writeAndLoseIt().then(() => rebuild.finish(step)) };
    };
    await fleet.operator.rebuild({ region: A });

    const defaults = await fleet.call(A, "GetDefaultKeyReplicationRegions");
    expect(defaults.EnabledReplicationRegions).toEqual([B, C]);
  });
});
