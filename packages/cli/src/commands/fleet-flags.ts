import type { Command } from "commander";
import { DEFAULT_DATA_DIR } from "../dev/defaults.ts";
import type { FleetConnection } from "../fleet-connection.ts";

export interface FleetFlags {
  dataDir: string;
  config?: string;
  json?: boolean;
}

/** Declares a command that acts on a running fleet. */
export function fleetCommand(parent: Command, usage: string, description: string): Command {
  return devFleetCommand(parent, usage, description).option(
    "--config <file>",
    "the config of a deployed fleet, in place of --data-dir",
  );
}

/** Declares a command that only a dev fleet has. */
export function devFleetCommand(parent: Command, usage: string, description: string): Command {
  return parent
    .command(usage)
    .description(description)
    .option("--data-dir <folder>", "the folder of a running dev fleet", DEFAULT_DATA_DIR);
}

/** `regions` are those that the user named: a wrong one is wrong usage. */
export async function fleetOf(flags: FleetFlags, ...regions: string[]): Promise<FleetConnection> {
  const { connect, requireRegions } = await import("../fleet-connection.ts");
  const fleet = await connect(flags);
  requireRegions(fleet, ...regions);
  return fleet;
}
