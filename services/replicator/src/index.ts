export type { ReplicatorContext } from "./context.ts";
export { makeDueChanges } from "./maintenance/due-changes.ts";
export { type RebuildResult, rebuildRegion } from "./recovery/rebuild.ts";
export { Replicator } from "./replicator.ts";
