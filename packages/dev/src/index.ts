/** The library entry: what `import … from "keyfleet"` gives. */

export type {
  ConflictView,
  ErrorFault,
  FleetStatus,
  KeyFilter,
  ListedKey,
  PromotionResult,
  Readiness,
  ReplicationResult,
  StopResult,
} from "@keyfleet/operator-api";
export { CommandError } from "@keyfleet/runtime/errors";
export {
  type ClientConfig,
  type Duration,
  type Fleet,
  type FleetOptions,
  startFleet,
} from "./start-fleet.ts";
