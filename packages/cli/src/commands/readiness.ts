import type { Readiness } from "@keyfleet/operator-api";
import type { Command } from "commander";
import { count, paint, printResult, safe } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

export function readinessCommand(program: Command): void {
  fleetCommand(program, "readiness", "show what would break if a region were lost now")
    .requiredOption("--lose <region>", "the region to do without")
    .action(async (flags: FleetFlags & { lose: string }) => {
      const { operator } = await fleetOf(flags, flags.lose);
      printResult(flags, await operator.readiness({ lose: flags.lose }), describeReadiness);
    });
}

function describeReadiness({ ready, lose, counts, findings }: Readiness): string[] {
  if (ready) {
    return [
      `${paint("green", "Ready")} to lose ${lose}: its keys and aliases are all elsewhere too.`,
    ];
  }
  const total = Object.values(counts).reduce((sum, each) => sum + each, 0);
  const shown = total > findings.length ? `, ${findings.length} shown` : "";
  return [
    ...findings.flatMap(({ problem, command }) => [safe(problem), `  ${safe(command)}`, ""]),
    `${paint("yellow", "Not ready")} to lose ${lose}: ${count(total, "finding")}${shown}.`,
  ];
}
