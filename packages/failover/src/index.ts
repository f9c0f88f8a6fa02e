export { explained, type FleetAccess, requireRegion } from "./fleet-access.ts";
export { fleetHandlers, fleetOperator } from "./fleet-methods.ts";
export { listKeys } from "./keys/list-keys.ts";
export { describeReplication, replicateAll } from "./keys/replicate-all.ts";
export { promoteAll } from "./promotion/promote-all.ts";
