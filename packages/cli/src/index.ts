/** The library entry: what `import … from "keyfleet"` gives. */

export type { ConflictView, FleetStatus, PromotionResult, Readiness } from "@keyfleet/key-service";
export type { ErrorFault } from "@keyfleet/lab/faults";
export { CommandError } from "./errors.ts";
export {
  type ClientConfig,
  type Duration,
  type Fleet,
  type FleetOptions,
  startFleet,
} from "./start-fleet.ts";
