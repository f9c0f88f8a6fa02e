/** The entry point of `keyfleet replicate`: one replicator of one region. */
import { hostname } from "node:os";
import { type ProcessFlags, runRegionProcess } from "@keyfleet/runtime";
import { Replicator } from "./replicator.ts";

export function main(flags: ProcessFlags): Promise<void> {
  return runRegionProcess(
    flags,
    async () => {},
    async ({ context, cleanup }) => {
      const { random, logger, store } = context;
      // Containers can have the same host name and process id.
      const name = `${hostname()}/${process.pid}/${random.bytes(3).toString("hex")}`;
      const replicator = new Replicator(context, name);
      replicator.onLeaseChange = (active) => {
        const fields = { region: store.region, replicator: name };
        logger.info(active ? "This replicator is active" : "This replicator stands by", fields);
      };
      cleanup.add(() => replicator.stop());
      return {
        fields: { replicator: name },
        replicator: name,
        requireReady: () => replicator.requireReady(),
      };
    },
  );
}
