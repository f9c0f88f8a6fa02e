/** The faults without the rest of the lab, so that `keyfleet dev` starts quickly. */

export { ErrorFaults } from "./error-faults.ts";
export { errorFaultOnOperation } from "./fault-operation.ts";
export { LinkFaults } from "./link-faults.ts";
export { MovableClock } from "./movable-clock.ts";
