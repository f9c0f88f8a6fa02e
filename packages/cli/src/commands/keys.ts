import { namingOldRelease } from "@keyfleet/failover/old-release";
import {
  describeReplication,
  mirrorWarnings,
  replicateAll,
} from "@keyfleet/failover/replicate-all";
import type { StopResult } from "@keyfleet/operator-api";
import { UsageError } from "@keyfleet/runtime/errors";
import { type Command, Option } from "commander";
import { hint, withHints } from "../hints.ts";
import type { ListFlags } from "../keys/run-list.ts";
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
  fleetCommand(keys, "list", "the inventory, also of a region that is lost")
    .option("--region <region>", "the keys that it holds, with their names there")
    .option("--primary <region>", "the keys whose primary it is")
    .option("--account <id>", "the keys of one account")
    .option("--state <state>", "enabled, stopped, or a KeyState (default: all but DELETE_COMPLETE)")
    .option("--usage <text>", "part of the key usage, such as P0")
    .option("--alias <name>", "an alias, or its start and a *")
    .option("--tag <key[=value]>", "a tag; repeat it for more", (tag, tags: string[] = []) => [
      ...tags,
      tag,
    ])
    .option("--unreplicated", "the keys that at most one region in service holds")
    .addOption(new Option("--csv", "print CSV").conflicts("json"))
    .action(async (flags: FleetFlags & ListFlags) => {
      const { runList } = await import("../keys/run-list.ts");
      await runList(flags, async () => (await fleetOf(flags)).operator);
    });
  fleetCommand(keys, "replicate", "give a region a replica of each exportable key of another")
    .requiredOption("--from <region>", "the keys' primary")
    .requiredOption("--to <region>", "the region that gets the replicas")
    .option("--dry-run", "say what it would do, and change nothing")
    .option("--wait <time>", "give up after this long with no confirmation (default: 1m)", duration)
    .addHelpText("after", "\nIf it is interrupted, the same command takes up what is left.")
    .action(replicate);
  fleetCommand(keys, "stop", "stop a key in every region, with or without the log")
    .argument("<arn>", "the key's ARN in any region, or its id")
    .addHelpText("after", "\nIt exits 1 unless every region confirms. It is safe to run again.")
    .action(stop);
}

async function replicate(flags: ReplicateFlags): Promise<void> {
  const { from, to, dryRun, wait: waitMs } = flags;
  if (from === to) throw new UsageError("--from and --to must be different regions.");
  const { operator } = await fleetOf(flags, from, to);
  const result = await replicateAll(operator, { from, to, dryRun, waitMs }, report);
  const lines = describeReplication(result).map((line) => safe(withHints(flags, line)));
  printResult(flags, result, () => lines);
  if (flags.json) for (const line of result.problem ? lines : mirrorWarnings(result)) report(line);
  if (result.problem) process.exitCode = 1;
}

async function stop(key: string, flags: FleetFlags): Promise<void> {
  const { operator } = await fleetOf(flags);
  const result = await operator.stopKey({ key }).catch(namingOldRelease());
  const problems = describeProblems(result, flags).map((line) => safe(withHints(flags, line)));
  const { keyId, stopped } = result;
  const confirmed = stopped.length > 0 ? [`Key ${keyId} is stopped in ${stopped.join(", ")}.`] : [];
  printResult(flags, result, () => [...confirmed, ...problems]);
  if (flags.json) for (const line of problems) report(line);
  if (result.unreached.length > 0) process.exitCode = 1;
}

function describeProblems(result: StopResult, flags: FleetFlags): string[] {
  const { keyId, signedBy, unreached, reasons, retired, promotion } = result;
  const lines = Object.entries(reasons).map(([region, reason]) => `  ${region}: ${reason}`);
  if (!signedBy) {
    lines.unshift(`Key ${keyId} is NOT stopped: its primary could not sign the stop.`);
    if (promotion) {
      const words = `promote --from ${promotion.from} --to ${promotion.to} --key ${keyId} --force`;
      lines.push("If the primary is lost, promote a replica, then run this again:");
      lines.push(`  ${hint(flags, words)}`);
    } else lines.push("No region that answers has a replica to promote.");
    lines.push("If the primary is up, StopKeyUsage there stops the key by way of the log.");
  } else if (unreached.length > 0) {
    lines.unshift(`Key ${keyId} may still work in ${unreached.join(", ")}:`);
    lines.push("Keep callers away from there, and run this again until it exits 0.");
  }
  const notAsked = (region: string) =>
    `${region} had a copy, and was not asked, as it is retired. Make sure that it is shut down.`;
  return [...lines, ...retired.map(notAsked)];
}
