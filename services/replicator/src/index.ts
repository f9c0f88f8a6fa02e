export type { ReplicatorContext } from "./context.ts";
export { makeDueChanges } from "./due-changes.ts";
export { type RebuildResult, rebuildRegion } from "./rebuild.ts";
export { Replicator } from "./replicator.ts";
