import { formatDuration } from "@keyfleet/domain/duration";
import type { Command } from "commander";
import { printResult } from "../terminal.ts";
import { duration } from "./arguments.ts";
import { devFleetCommand, type FleetFlags, fleetOf } from "./fleet-flags.ts";

export function clockCommand(program: Command): void {
  const clock = program.command("clock").description("the time that a dev fleet's deadlines go by");
  devFleetCommand(clock, "advance", "move it ahead; request signatures keep to the real time")
    .argument("<time>", "such as 8d or 90m", duration)
    .action(async (ms: number, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags);
      printResult(flags, await operator.advanceClock({ ms }), describeClock);
    });
  devFleetCommand(clock, "show", "print it").action(async (flags: FleetFlags) =>
    printResult(flags, await (await fleetOf(flags)).operator.clock({}), describeClock),
  );
}

function describeClock({ now, aheadMs }: { now: string; aheadMs: number }): string[] {
  return [`The fleet's time is ${now}${aheadMs > 0 ? `, ${formatDuration(aheadMs)} ahead` : ""}.`];
}
