import { Replicator } from "@keyfleet/replicator";
import { type ProcessFlags, runRegionProcess } from "./region-process.ts";

export function runReplicate(flags: ProcessFlags): Promise<void> {
  return runRegionProcess(
    flags,
    async () => {},
    async ({ context, cleanup }) => {
      const replicator = new Replicator(context);
      cleanup.add(() => replicator.stop());
      // One that stands by is ready too: a rolling restart waits for it.
      return { requireReady: () => context.store.view() };
    },
  );
}
