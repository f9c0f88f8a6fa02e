export { makeDueChanges } from "./maintenance/due-changes.ts";
export { rebuildRegion } from "./recovery/rebuild.ts";
export { Replicator } from "./replicator.ts";
