import type { ConflictView } from "@keyfleet/operator-api";
import type { Command } from "commander";
import { hint } from "../hints.ts";
import { count, printResult, table } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";
import { printSurvey, surveyOrList } from "./survey.ts";

export function conflictsCommand(program: Command): void {
  fleetCommand(program, "conflicts", "list the writes that a forced promotion overtook")
    .option("--all", "also those that were dealt with")
    .option("--resolve <id>", "mark one as dealt with; a key's id or ARN marks all of that key")
    .action(async (flags: FleetFlags & { all?: boolean; resolve?: string }) => {
      const { operator } = await fleetOf(flags);
      if (flags.resolve === undefined) {
        const choice = { all: flags.all };
        const list = () => operator.conflicts(choice);
        const found = await surveyOrList(operator, operator.conflictSurvey(choice), list);
        return printSurvey(flags, found, "No conflicts", (items) =>
          describeConflicts(items, flags),
        );
      }
      printResult(flags, await operator.resolveConflict({ id: flags.resolve }), ({ resolved }) => [
        `Marked ${count(resolved, "conflict")} as dealt with.`,
      ]);
    });
}

function describeConflicts(conflicts: ConflictView[], flags: FleetFlags): string[] {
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
    `  ${hint(flags, "conflicts --resolve ID")}`,
  ];
}
