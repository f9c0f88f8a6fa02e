/** The faults without the rest of the lab, so that `keyfleet dev` starts quickly. */

export { type ErrorFault, errorFault } from "./error-fault.ts";
export { ErrorFaults } from "./error-faults.ts";
export * from "./limits.ts";
export { type Fault, LinkFaults } from "./link-faults.ts";
export { MovableClock } from "./movable-clock.ts";
