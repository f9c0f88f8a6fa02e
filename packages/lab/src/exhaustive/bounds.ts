import type { Bound } from "./fleet.ts";

/** A few seconds in all. The longer the run, the fewer deliveries come before the final exchange. */
export const QUICK_BOUNDS: Bound[] = [
  { length: 2, steps: 5, acknowledgements: true },
  { length: 3, steps: 5, acknowledgements: false },
  { length: 4, steps: 4, acknowledgements: false },
];
