/** How a command finds a running fleet: a dev fleet by its folder, a deployed one by its config. */

import { callOperator, type FleetOperator } from "@keyfleet/key-service/operator";
import type { ClientAccess } from "./client-environment.ts";
import type { FleetFlags } from "./commands/fleet-flags.ts";
import type { DevOperator } from "./dev/dev-methods.ts";
import { readRunningFleet } from "./dev/running-fleet.ts";
import { UsageError } from "./errors.ts";

export interface FleetConnection {
  regions: string[];
  operator: FleetOperator & DevOperator;
  /** What an AWS client needs to reach that region. */
  clientAccess(region?: string): Promise<ClientAccess>;
}

export async function connect(flags: FleetFlags): Promise<FleetConnection> {
  const fleet = readRunningFleet(flags.dataDir);
  const connection = { endpoint: fleet.endpoint, token: fleet.operatorToken };
  return {
    regions: fleet.regions,
    operator: operatorOver((name, input) => callOperator(connection, name, input)),
    async clientAccess(region = fleet.regions[0] ?? "") {
      requireRegions(fleet, region);
      return { ...fleet, region };
    },
  };
}

/** Any method of the operator API, by its name. The server refuses one that it lacks. */
export function operatorOver(call: (name: string, input: unknown) => Promise<unknown>) {
  const get = (_: object, name: string) => (input: unknown) => call(name, input);
  return new Proxy({}, { get }) as FleetConnection["operator"];
}

export function requireRegions({ regions }: { regions: string[] }, ...named: string[]): void {
  const unknown = named.find((region) => !regions.includes(region));
  if (unknown === undefined) return;
  throw new UsageError(`${unknown} is not a region of this fleet: ${regions.join(", ")}.`);
}
