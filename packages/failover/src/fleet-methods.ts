/** The fleet-wide methods of the operator API, each made of calls to single regions. */
import {
  type FleetOperator,
  fleetApi,
  type Handlers,
  inProcessClient,
} from "@keyfleet/operator-api";
import { fleetConflicts, resolveInFleet } from "./conflicts.ts";
import { askAny, type FleetAccess, operatorOf } from "./fleet-access.ts";
import { fleetStatus } from "./fleet-status.ts";
import { keyPage } from "./inventory/key-page.ts";
import { keyTable } from "./inventory/key-table.ts";
import { inventoryPage } from "./keys/inventory-page.ts";
import { checkReplicas, replicateStep } from "./keys/replicate-step.ts";
import { stopKey } from "./keys/stop-key.ts";
import { promoteStep } from "./promotion/promote-step.ts";
import { readinessAll } from "./readiness/readiness-all.ts";
import { fixReadinessStep, readinessStep } from "./readiness/steps.ts";

async function fleetQuarantine(fleet: FleetAccess) {
  const { answers, unreachable } = await askAny(fleet, async (operator, region) => {
    return (await operator.quarantine({})).map((record) => ({ region, ...record }));
  });
  return { items: [...answers.values()].flat().sort((a, b) => b.at - a.at), unreachable };
}

export const fleetHandlers: Handlers<typeof fleetApi, FleetAccess> = {
  status: fleetStatus,
  keyTable,
  keyPage,
  readiness: (fleet, { lose }) => readinessAll(fleetOperator(fleet), { lose }),
  readinessStep,
  fixReadinessStep,
  conflictSurvey: fleetConflicts,
  quarantineSurvey: fleetQuarantine,
  conflicts: async (fleet, choice) => (await fleetConflicts(fleet, choice)).items,
  quarantine: async (fleet) => (await fleetQuarantine(fleet)).items,
  promote: promoteStep,
  replicateKeys: replicateStep,
  checkReplicas,
  stopKey,
  inventory: inventoryPage,
  aliasClaims: (fleet, { region, after }) => operatorOf(fleet, region).aliasClaims({ after }),
  resolveConflict: resolveInFleet,
  async clearQuarantine(fleet) {
    const { answers, unreachable } = await askAny(fleet, (region) => region.clearQuarantine({}));
    return { cleared: [...answers.keys()], unreachable };
  },
  rebuild: (fleet, { region }) => operatorOf(fleet, region).rebuild({}),
  async announce(fleet, { region }) {
    await operatorOf(fleet, region).announce({});
    return { region };
  },
  resume: async (fleet, { region }) => ({
    region,
    ...(await operatorOf(fleet, region).resume({})),
  }),
};

export function fleetOperator(fleet: FleetAccess): FleetOperator {
  return inProcessClient(fleetApi, fleetHandlers, fleet);
}
