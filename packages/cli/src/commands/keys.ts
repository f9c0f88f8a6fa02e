import { describeReplication, mirrorWarning, replicateAll } from "@keyfleet/failover/replicate-all";
import { UsageError } from "@keyfleet/runtime/errors";
import type { Command } from "commander";
import { printResult, report, safe } from "../terminal.ts";
import { duration } from "./arguments.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

interface ReplicateFlags extends FleetFlags {
  from: string;
  to: string;
  dryRun?: boolean;
  wait?: number;
}

export function keysCommand(program: Command): void {
  const keys = program.command("keys").description("list keys, replicate many, or stop one");
  fleetCommand(keys, "replicate", "give a region a replica of each exportable key of another")
    .requiredOption("--from <region>", "the keys' primary")
    .requiredOption("--to <region>", "the region that gets the replicas")
    .option("--dry-run", "say what it would do, and change nothing")
    .option("--wait <time>", "give up after this long with no confirmation (default: 1m)", duration)
    .addHelpText("after", "\nIf it is interrupted, the same command takes up what is left.")
    .action(replicate);
}

async function replicate(flags: ReplicateFlags): Promise<void> {
  const { from, to, dryRun, wait: waitMs } = flags;
  if (from === to) throw new UsageError("--from and --to must be different regions.");
  const { operator } = await fleetOf(flags, from, to);
  const result = await replicateAll(operator, { from, to, dryRun, waitMs }, report);
  printResult(flags, result, () => describeReplication(result).map(safe));
  if (flags.json && !result.mirror) report(mirrorWarning(result));
  if (flags.json && result.problem) report(`keyfleet: ${to} has not confirmed. ${result.problem}`);
  if (result.problem) process.exitCode = 1;
}
