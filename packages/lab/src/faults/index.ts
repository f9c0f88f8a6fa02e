/** The faults without the rest of the lab, so that `keyfleet dev` starts quickly. */
export { type Fault, LinkFaults, LONGEST_DELAY_MS } from "./link-faults.ts";
export { MovableClock } from "./movable-clock.ts";
