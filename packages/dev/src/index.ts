/** The library entry: what `import … from "keyfleet"` gives. */

export type {
  ConflictView,
  ErrorFault,
  FleetStatus,
  PromotionResult,
  Readiness,
  ReplicationResult,
} from "@keyfleet/operator-api";
export { CommandError } from "@keyfleet/runtime/errors";
export {
  type ClientConfig,
  type Duration,
  type Fleet,
  type FleetOptions,
  startFleet,
} from "./start-fleet.ts";
