/** How a command finds a running fleet: a dev fleet by its folder, a deployed one by its config. */

import { resolve } from "node:path";
import { readRunningFleet } from "@keyfleet/dev/running-fleet";
import { askAll } from "@keyfleet/failover/fleet-access";
import {
  callOperator,
  clientOf,
  devApi,
  fleetApi,
  type RegionOperator,
  regionApi,
  remoteRegionOperator,
  type Survey,
} from "@keyfleet/operator-api";
import { CommandError, unknownRegion } from "@keyfleet/runtime/errors";
import { commandName } from "../terminal.ts";
import type { FleetLocator } from "./deployed.ts";

type Ask<Item> = (operator: RegionOperator, region: string) => Promise<Item[]>;

export async function connect(
  { config, dataDir }: { config?: string; dataDir: string },
  namedRegions: (string | undefined)[] = [],
) {
  const locator = config ? await locateByConfig(config) : locateDev(dataDir);
  const known = (region: string) => {
    if (locator.regions.includes(region)) return region;
    throw unknownRegion(region, locator.regions, locator.retired);
  };
  for (const region of namedRegions) if (region !== undefined) known(region);
  const regionOperator = (region: string) =>
    clientOf(regionApi, async (name, input) => {
      const remote = remoteRegionOperator(await locator.connection(region), region);
      return remote[name](input as never);
    });
  return {
    operator: clientOf({ ...fleetApi, ...devApi }, async (name, input) =>
      callOperator(await locator.connection(), name, input),
    ),
    regionOperator,
    endpoint: locator.endpoint,
    caFile: locator.caFile,
    /** Asks every region directly, or only the named one. Rejects if none answers. */
    async survey<Item>(only: string | undefined, ask: Ask<Item>): Promise<Survey<Item>> {
      const regions = () => (only ? [known(only)] : locator.regions);
      const fleet = { regions, operator: regionOperator };
      const { answers, unreachable, errors } = await askAll(fleet, ask);
      if (answers.size === 0) throw errors[0];
      return { items: [...answers.values()].flat(), unreachable };
    },
    clientAccess: async (region = locator.regions[0] ?? "") => locator.clientAccess(known(region)),
  };
}

function locateDev(dataDir: string): FleetLocator {
  const fleet = readRunningFleet(dataDir);
  if (!fleet) {
    throw new CommandError(
      `No fleet is running on the data folder ${resolve(dataDir)}. ` +
        `Start one with "${commandName()} dev", or name its folder with --data-dir.`,
    );
  }
  return {
    regions: fleet.regions,
    endpoint: fleet.endpoint,
    connection: async () => ({ endpoint: fleet.endpoint, token: fleet.operatorToken }),
    clientAccess: async (region) => ({ ...fleet, region }),
  };
}

async function locateByConfig(path: string): Promise<FleetLocator> {
  const { ConfigFile } = await import("@keyfleet/runtime/config");
  const { locateDeployed } = await import("./deployed.ts");
  return locateDeployed(await ConfigFile.read(path));
}
