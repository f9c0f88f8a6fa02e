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

  it("goes ahead in a region whose outbox is never empty, and keeps every write", async () => {
    const fleet = await startRegions(kafka);
    const { store, log } = fleet.partsOf(A);
    const created = [];
    // Until the last step, each batch is followed by a write before it counts as published.
    let busy = true;
    const append = log.append.bind(log);
    log.append = async (...batch) => {
      await append(...batch);
      if (busy) created.push(await fleet.createKey(A, []));
    };
    const begin = store.beginRebuild.bind(store);
    store.beginRebuild = async () => {
      const rebuild = await begin();
      const finish = async (step) => {
        busy = false;
        await fleet.converged();
        return rebuild.finish(step);
      };
      return { ...rebuild, finish };
    };
    await eventually(() => expect(created.length).toBeGreaterThan(2));
    expect((await fleet.operator.rebuild({ region: A })).keys).toBe(created.length);
  });
});
