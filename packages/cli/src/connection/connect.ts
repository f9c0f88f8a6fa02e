/** How a command finds a running fleet: a dev fleet by its folder, a deployed one by its config. */

import { resolve } from "node:path";
import type { ClientAccess } from "@keyfleet/dev/client-environment";
import { readRunningFleet } from "@keyfleet/dev/running-fleet";
import { messageOf } from "@keyfleet/domain";
import {
  callOperator,
  type DevOperator,
  type FleetOperator,
  type RegionOperator,
  remoteRegionOperator,
  type Survey,
} from "@keyfleet/operator-api";
import { CommandError, UsageError } from "@keyfleet/runtime/errors";
import { commandName } from "../terminal.ts";
import type { FleetLocator } from "./fleet-locator.ts";

type Ask<Item> = (operator: RegionOperator, region: string) => Promise<Item[]>;

export interface FleetConnection {
  regions: string[];
  operator: FleetOperator & DevOperator;
  regionOperator(region: string): Promise<RegionOperator>;
  /** Asks each region, or only the named one, itself. Rejects if none answers. */
  survey<Item>(only: string | undefined, ask: Ask<Item>): Promise<Survey<Item>>;
  /** What an AWS client needs to reach that region. */
  clientAccess(region?: string): Promise<ClientAccess>;
}

export async function connect(flags: {
  config?: string;
  dataDir: string;
}): Promise<FleetConnection> {
  const locator = flags.config ? await locateByConfig(flags.config) : locateDev(flags.dataDir);
  const regionOperator = async (region: string) =>
    remoteRegionOperator(await locator.connection(region), region);
  return {
    regions: locator.regions,
    operator: operatorOver(async (name, input) =>
      callOperator(await locator.connection(), name, input),
    ),
    regionOperator,
    async survey<Item>(only: string | undefined, ask: Ask<Item>) {
      const found: Survey<Item> = { items: [], unreachable: [] };
      const regions = only ? [only] : locator.regions;
      const results = await Promise.allSettled(
        regions.map(async (region) => ask(await regionOperator(region), region)),
      );
      const failures = results.filter((result) => result.status === "rejected");
      if (failures.length === regions.length) throw failures[0]?.reason;
      for (const [index, result] of results.entries()) {
        const region = regions[index] ?? "";
        if (result.status === "fulfilled") found.items = found.items.concat(result.value);
        else found.unreachable.push({ region, reachable: false, error: messageOf(result.reason) });
      }
      return found;
    },
    async clientAccess(region = locator.regions[0] ?? "") {
      requireRegions(locator, region);
      return locator.clientAccess(region);
    },
  };
}

export function requireRegions({ regions }: { regions: string[] }, ...named: string[]): void {
  const unknown = named.find((region) => !regions.includes(region));
  if (unknown === undefined) return;
  throw new UsageError(`${unknown} is not a region of this fleet: ${regions.join(", ")}.`);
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
    connection: async () => ({ endpoint: fleet.endpoint, token: fleet.operatorToken }),
    clientAccess: async (region) => ({ ...fleet, region }),
  };
}

async function locateByConfig(path: string): Promise<FleetLocator> {
  const { ConfigFile } = await import("@keyfleet/runtime/config");
  const { locateDeployed } = await import("./deployed.ts");
  return locateDeployed(await ConfigFile.read(path));
}

/** Any method of the operator API, by its name. The server refuses one that it lacks. */
function operatorOver(call: (name: string, input: unknown) => Promise<unknown>) {
  const get = (_: object, name: string) => (input: unknown) => call(name, input);
  return new Proxy({}, { get }) as FleetConnection["operator"];
}
