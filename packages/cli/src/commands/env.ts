import { clientEnvironment } from "@keyfleet/dev/client-environment";
import type { Command } from "commander";
import { exportLines, printResult } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

export function envCommand(program: Command): void {
  fleetCommand(program, "env", "print the shell exports for AWS clients")
    .option("--region <region>", "the clients' default region (default: the fleet's first)")
    .action(async (flags: FleetFlags & { region?: string }) => {
      const access = await (await fleetOf(flags)).clientAccess(flags.region);
      printResult(flags, clientEnvironment(access), exportLines);
    });
}
