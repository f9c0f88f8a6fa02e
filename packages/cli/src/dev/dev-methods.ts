/** The operator methods that only `keyfleet dev` has: faults and the movable clock. */

import { Refusal, regionName } from "@keyfleet/domain";
import { type Bound, type FleetAccess, method } from "@keyfleet/key-service/operator";
import {
  type ErrorFaults,
  errorFault,
  type LinkFaults,
  LONGEST_DELAY_MS,
  type MovableClock,
} from "@keyfleet/lab/faults";
import { z } from "zod";

/** Dates stay well within what certificates and every SDK can express. */
const FURTHEST_AHEAD_MS = 100 * 365 * 86_400_000;

const nothing = z.object({});
const fault = z.discriminatedUnion("kind", [
  z.object({ kind: z.enum(["isolate", "down"]), region: regionName }),
  z.object({
    kind: z.literal("delay"),
    from: regionName,
    to: regionName,
    ms: z.int().min(0).max(LONGEST_DELAY_MS),
  }),
]);

export interface DevControls {
  faults: LinkFaults;
  errors: ErrorFaults;
  clock: MovableClock;
  /** Resolves once the regions have acted on the deadlines that passed. */
  advanceClock(ms: number): Promise<void>;
}

export function devMethods({ faults, errors, clock, advanceClock }: DevControls) {
  const listFaults = async () => ({ faults: faults.list(), errors: errors.list() });
  const readClock = async () => ({
    now: new Date(clock.calendarNow()).toISOString(),
    aheadMs: clock.aheadMs,
  });
  return {
    faults: method("read", nothing, listFaults),
    addFault: method("admin", fault, (fleet: FleetAccess, wanted) => {
      requireRegions(fleet, wanted.kind === "delay" ? [wanted.from, wanted.to] : [wanted.region]);
      faults.add(wanted);
      return listFaults();
    }),
    addErrorFault: method("admin", errorFault, (fleet: FleetAccess, wanted) => {
      if (wanted.region) requireRegion(fleet.regions(), wanted.region);
      errors.add(wanted);
      return listFaults();
    }),
    clearFaults: method("admin", nothing, () => {
      errors.clear();
      faults.clear();
      return listFaults();
    }),
    clock: method("read", nothing, readClock),
    advanceClock: method(
      "admin",
      z.object({ ms: z.int().min(0) }),
      async (_: FleetAccess, { ms }) => {
        if (clock.aheadMs + ms > FURTHEST_AHEAD_MS) {
          throw new Refusal("invalid", "The clock can be at most 100 years ahead.");
        }
        await advanceClock(ms);
        return readClock();
      },
    ),
  };
}

export type DevOperator = Bound<ReturnType<typeof devMethods>>;

function requireRegions(fleet: FleetAccess, regions: string[]): void {
  for (const region of regions) requireRegion(fleet.regions(), region);
  if (regions[0] === regions[1])
    throw new Refusal("invalid", "A link joins two different regions.");
}

export function requireRegion(known: string[], region: string): void {
  if (known.includes(region)) return;
  throw new Refusal("invalid", `${region} is not a region of this fleet: ${known.join(", ")}.`);
}
