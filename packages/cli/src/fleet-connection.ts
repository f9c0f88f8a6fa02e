/** How a command finds a running fleet: a dev fleet by its folder, a deployed one by its config. */
import { messageOf } from "@keyfleet/domain";
import type { DevOperator } from "@keyfleet/operator-api";
import {
  callOperator,
  type FleetOperator,
  type OperatorConnection,
  type RegionOperator,
  remoteRegionOperator,
  type Survey,
} from "@keyfleet/operator-api";
import type { ClientAccess } from "./client-environment.ts";
import type { FleetFlags } from "./commands/fleet-flags.ts";
import { readRunningFleet } from "./dev/running-fleet.ts";
import { UsageError } from "./errors.ts";

export interface Reach {
  regions: string[];
  /** To a key service of that region, or of any. */
  connection(region?: string): Promise<OperatorConnection>;
  clientAccess(region: string): Promise<ClientAccess>;
}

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

export async function connect(flags: FleetFlags): Promise<FleetConnection> {
  const reach = flags.config ? await reachByConfig(flags.config) : reachDev(flags.dataDir);
  const regionOperator = async (region: string) =>
    remoteRegionOperator(await reach.connection(region), region);
  return {
    regions: reach.regions,
    operator: operatorOver(async (name, input) =>
      callOperator(await reach.connection(), name, input),
    ),
    regionOperator,
    async survey<Item>(only: string | undefined, ask: Ask<Item>) {
      const found: Survey<Item> = { items: [], unreachable: [] };
      const regions = only ? [only] : reach.regions;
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
    async clientAccess(region = reach.regions[0] ?? "") {
      requireRegions(reach, region);
      return reach.clientAccess(region);
    },
  };
}

export function requireRegions({ regions }: { regions: string[] }, ...named: string[]): void {
  const unknown = named.find((region) => !regions.includes(region));
  if (unknown === undefined) return;
  throw new UsageError(`${unknown} is not a region of this fleet: ${regions.join(", ")}.`);
}

function reachDev(dataDir: string): Reach {
  const fleet = readRunningFleet(dataDir);
  return {
    regions: fleet.regions,
    connection: async () => ({ endpoint: fleet.endpoint, token: fleet.operatorToken }),
    clientAccess: async (region) => ({ ...fleet, region }),
  };
}

async function reachByConfig(path: string): Promise<Reach> {
  const { ConfigFile } = await import("./config/config-file.ts");
  const { reachDeployed } = await import("./config/connect.ts");
  return reachDeployed(await ConfigFile.read(path));
}

/** Any method of the operator API, by its name. The server refuses one that it lacks. */
function operatorOver(call: (name: string, input: unknown) => Promise<unknown>) {
  const get = (_: object, name: string) => (input: unknown) => call(name, input);
  return new Proxy({}, { get }) as FleetConnection["operator"];
}
