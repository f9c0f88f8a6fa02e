import type { ConflictView } from "@keyfleet/key-service/operator";
import type { Command } from "commander";
import { commandName, count, printResult, table } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

export function conflictsCommand(program: Command): void {
  fleetCommand(program, "conflicts", "list the writes that a forced promotion overtook")
    .option("--all", "also those that were dealt with")
    .option("--resolve <id>", "mark one as dealt with; a key's id or ARN marks all of that key")
    .action(async (flags: FleetFlags & { all?: boolean; resolve?: string }) => {
      const { operator } = await fleetOf(flags);
      if (flags.resolve === undefined) {
        return printResult(flags, await operator.conflicts({ all: flags.all }), describeConflicts);
      }
      printResult(flags, await operator.resolveConflict({ id: flags.resolve }), ({ resolved }) => [
        `Marked ${count(resolved, "conflict")} as dealt with.`,
      ]);
    });
}

function describeConflicts(conflicts: ConflictView[]): string[] {
  if (conflicts.length === 0) return ["No conflicts."];
  const rows = conflicts.map(({ id, operation, acknowledgedBy, acknowledgedAt, resolved, now }) => {
    const state =
      now.status !== "CREATE_COMPLETE" ? now.status : now.enabled ? "enabled" : "stopped";
    const holds = `${state}, primary ${now.primary}${resolved ? " (dealt with)" : ""}`;
    return [id, operation, acknowledgedBy, acknowledgedAt, holds];
  });
  return [
    ...table(["ID", "WRITE", "ACKNOWLEDGED BY", "AT", "NOW"], rows),
    "",
    "Repeat a write at the key's primary if you still want it, then mark it:",
    `  ${commandName()} conflicts --resolve ID`,
  ];
}
