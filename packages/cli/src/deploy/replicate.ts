import { Replicator } from "@keyfleet/replicator";
import { type ProcessFlags, runRegionProcess } from "./region-process.ts";

export function runReplicate(flags: ProcessFlags): Promise<void> {
  return runRegionProcess(
    flags,
    async () => {},
    async ({ context, cleanup }) => {
      const replicator = new Replicator(context);
      cleanup.add(() => replicator.stop());
      return { requireReady: () => replicator.requireReady() };
    },
  );
}
