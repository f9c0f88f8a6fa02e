/** The commands that mend a region: rebuild, announce, resume, quarantine. */

import type { Command } from "commander";
import { count, printResult, report, table } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";

export function rebuildCommand(program: Command): void {
  fleetCommand(program, "rebuild <region>", "build a region's database anew from the log").action(
    async (region: string, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags, region);
      report(`Rebuilding ${region}. Its old database stays in use until the new one is complete.`);
      printResult(flags, await operator.rebuild({ region }), ({ keys, records, refilled }) => [
        `Rebuilt ${region}: ${count(keys, "key")}, and ${records} aliases, tag sets and settings.`,
        ...(refilled > 0 ? [`The old database put ${count(refilled, "lost event")} back.`] : []),
      ]);
    },
  );
}

export function announceCommand(program: Command): void {
  fleetCommand(program, "announce <region>", "publish again all that a region owns").action(
    async (region: string, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags, region);
      printResult(flags, await operator.announce({ region }), () => [
        `${region} will publish its keys, aliases, tags and settings again.`,
      ]);
    },
  );
}

export function resumeCommand(program: Command): void {
  fleetCommand(program, "resume <region>", "let a region take writes without catching up first")
    .addHelpText(
      "after",
      "\nFor a database that restarted while the log is away. Use it only if you know that the" +
        "\ndatabase is current: on an old backup, it shows old state until the log is back.",
    )
    .action(async (region: string, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags, region);
      printResult(flags, await operator.resume({ region }), ({ was }) => [
        was === "ready" ? `${region} was taking writes already.` : `${region} takes writes again.`,
      ]);
    });
}

export function quarantineCommand(program: Command): void {
  fleetCommand(program, "quarantine", "list the log records that regions refused to apply")
    .option("--clear", "empty the list")
    .action(async (flags: FleetFlags & { clear?: boolean }) => {
      const { operator } = await fleetOf(flags);
      if (flags.clear) {
        return printResult(flags, await operator.clearQuarantine({}), ({ cleared }) => [
          `Cleared the quarantine of ${cleared.join(", ")}.`,
        ]);
      }
      printResult(flags, await operator.quarantine({}), (records) => {
        if (records.length === 0) return ["Nothing is in quarantine."];
        const rows = records.map(({ at, region, topic, offset, bytes, reason }) => {
          return [new Date(at).toISOString(), region, topic, offset, bytes, reason];
        });
        return table(["AT", "REFUSED BY", "TOPIC", "OFFSET", "BYTES", "REASON"], rows);
      });
    });
}
