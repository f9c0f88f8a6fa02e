import { setTimeout as sleep } from "node:timers/promises";
import type { Refusal } from "@keyfleet/domain";
import { formatDuration } from "@keyfleet/domain/duration";
import type { FleetOperator, FleetStatus, RegionStatus } from "@keyfleet/operator-api";
import type { Command } from "commander";
import { withHints } from "../hints.ts";
import { count, paint, printResult, safe, table } from "../terminal.ts";
import { duration } from "./arguments.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

const POLL_MS = 100;

export function statusCommand(program: Command): void {
  fleetCommand(program, "status", "show regions, keys, lag per link, quarantine and conflicts")
    .option("--wait <time>", "wait this long for convergence; exit 1 without it", duration)
    .action(async (flags: FleetFlags & { wait?: number }) => {
      const { operator } = await fleetOf(flags);
      const deadline = Date.now() + (flags.wait ?? 0);
      const status = await statusBy(deadline, operator);
      printResult(flags, status, () => describeStatus(status, flags));
      if (flags.wait !== undefined && !status.converged) process.exitCode = 1;
    });
}

/** The first converged status, or else the last. Services that are still starting are waited for. */
async function statusBy(deadline: number, operator: FleetOperator): Promise<FleetStatus> {
  for (; ; await sleep(POLL_MS)) {
    try {
      const status = await operator.status({});
      if (status.converged || Date.now() >= deadline) return status;
    } catch (error) {
      if ((error as Refusal).code !== "unavailable" || Date.now() >= deadline) throw error;
    }
  }
}

function stateOf({ refusesWrites, lacksRows, standing, unvouched }: RegionStatus): string {
  if (refusesWrites) return "no writes";
  if (lacksRows) return "lost rows";
  if (standing !== "ready") return "catching up";
  return unvouched?.length ? "in doubt" : "ready";
}

function describeRedundancy({ keysWithoutReplica: keys }: FleetStatus): string[] {
  if (keys === 0) return [];
  if (keys) return [`No replica in service: ${count(keys, "key")}.`];
  return ["No replica in service: unknown, as a region has not counted its keys."];
}

/** `keys` counts those of the primaries in service. Regions may hold the same ones of the rest. */
function describeKeys({ keys, regions }: FleetStatus): string {
  const leaving = regions.flatMap((it) => (it.reachable && it.retirement?.leaving) || []);
  const most = new Map<string, number>();
  for (const { region, unpromoted } of leaving)
    most.set(region, Math.max(unpromoted, most.get(region) ?? 0));
  const more = [...most.values()].reduce((sum, each) => sum + each, 0);
  if (more === 0) return count(keys, "key");
  return `${count(keys, "key")} with a primary in service and at least ${more} whose primary is retired`;
}

export function describeStatus(status: FleetStatus, flags: FleetFlags): string[] {
  const regions = status.regions.map((region) =>
    region.reachable
      ? [
          region.region,
          stateOf(region),
          region.primaries,
          region.replicas,
          region.unpublished,
          region.quarantined,
          region.activeReplicator ?? (region.unattended ? "none" : "unknown"),
        ]
      : [region.region, "unreachable"],
  );
  const links = status.links.map(({ from, to, state, lagMs, backlog, backlogKnown }) => {
    const lag = lagMs === null ? "unknown" : formatDuration(lagMs);
    return [from, to, state, lag, (backlogKnown ?? state === "live") ? backlog : "unknown"];
  });
  const totals = [
    describeKeys(status),
    count(status.conflicts, "open conflict"),
    count(status.quarantined, "quarantined record"),
  ];
  const isPartial = status.regions.some(({ reachable }) => !reachable);
  const verdict = status.converged ? paint("green", "Converged") : paint("yellow", "Not converged");
  return [
    ...table(
      ["REGION", "STATE", "PRIMARIES", "REPLICAS", "UNPUBLISHED", "QUARANTINED", "REPLICATOR"],
      regions,
    ),
    ...(links.length > 0 ? ["", ...table(["FROM", "TO", "LINK", "LAG", "BACKLOG"], links)] : []),
    "",
    `${verdict}: ${totals.join(", ")}${isPartial ? ", in the regions that answer" : ""}.`,
    ...status.problems.map((problem) => `  ${safe(withHints(flags, problem))}`),
    ...describeRedundancy(status),
    ...(status.warnings ?? []).map(
      (warning) => `${paint("yellow", "Warning")}: ${safe(withHints(flags, warning))}`,
    ),
  ];
}
