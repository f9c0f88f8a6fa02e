/** What an operator can ask of the fleet. Any region's key service answers for all. */
import { regionName } from "@keyfleet/domain";
import { z } from "zod";
import { fleetConflicts, resolveInFleet } from "./conflicts.ts";
import { askAny, type FleetAccess, operatorOf } from "./fleet-access.ts";
import { fleetStatus } from "./fleet-status.ts";
import { keyPage, keyPageRequest } from "./key-page.ts";
import { keyTable, keyTableRequest } from "./key-table.ts";
import { type Bound, bindMethods, method } from "./method.ts";
import { promoteStep, promotionRequest } from "./promote.ts";
import { readiness } from "./readiness.ts";

export type { FleetAccess };

const nothing = z.object({});
const oneRegion = z.object({ region: regionName });
const conflictChoice = z.object({ all: z.boolean().optional() });

async function fleetQuarantine(fleet: FleetAccess) {
  const { answers, unreachable } = await askAny(fleet, async (operator, region) => {
    return (await operator.quarantine({})).map((record) => ({ region, ...record }));
  });
  return { items: [...answers.values()].flat().sort((a, b) => b.at - a.at), unreachable };
}

export const fleetMethods = {
  status: method("read", nothing, fleetStatus),
  keyTable: method("read", keyTableRequest, keyTable),
  keyPage: method("read", keyPageRequest, keyPage),
  readiness: method("read", z.object({ lose: regionName }), readiness),
  conflictSurvey: method("read", conflictChoice, fleetConflicts),
  quarantineSurvey: method("read", nothing, fleetQuarantine),
  /** These two are bare lists, which cannot say that a region did not answer. */
  conflicts: method("read", conflictChoice, async (fleet: FleetAccess, choice) => {
    return (await fleetConflicts(fleet, choice)).items;
  }),
  quarantine: method("read", nothing, async (fleet: FleetAccess) => {
    return (await fleetQuarantine(fleet)).items;
  }),

  /** One step; `promoteAll` runs them all. */
  promote: method("admin", promotionRequest, promoteStep),
  resolveConflict: method("admin", z.object({ id: z.string().max(300) }), resolveInFleet),
  clearQuarantine: method("admin", nothing, async (fleet: FleetAccess) => {
    const { answers, unreachable } = await askAny(fleet, (operator) =>
      operator.clearQuarantine({}),
    );
    return { cleared: [...answers.keys()], unreachable };
  }),
  rebuild: method("admin", oneRegion, (fleet: FleetAccess, { region }) =>
    operatorOf(fleet, region).rebuild({}),
  ),
  announce: method("admin", oneRegion, async (fleet: FleetAccess, { region }) => {
    await operatorOf(fleet, region).announce({});
    return { region };
  }),
  resume: method("admin", oneRegion, async (fleet: FleetAccess, { region }) => {
    return { region, ...(await operatorOf(fleet, region).resume({})) };
  }),
};

export type FleetOperator = Bound<typeof fleetMethods>;

export function fleetOperator(fleet: FleetAccess): FleetOperator {
  return bindMethods(fleetMethods, fleet);
}
