import type { Command } from "commander";
import { withHints } from "../hints.ts";
import { count, printResult, report, safe, table } from "../terminal.ts";
import { type FleetFlags, fleetCommand, fleetOf } from "./fleet-flags.ts";
import { printSurvey, reportUnreachable, surveyOrList } from "./survey.ts";

export function rebuildCommand(program: Command): void {
  fleetCommand(program, "rebuild <region>", "build a region's database anew from the log").action(
    async (region: string, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags, region);
      report(`Rebuilding ${region}. Its old database stays in use until the new one is complete.`);
      const result = await operator.rebuild({ region });
      // A key service of the first release does not say what is missing.
      const { keys, records, refilled, missing = [] } = result;
      printResult(flags, result, () => [
        `Rebuilt ${region}: ${count(keys, "key")}, and ${records} aliases, tag sets and settings.`,
        ...(refilled > 0 ? [`The old database put ${count(refilled, "lost event")} back.`] : []),
        ...(missing.length > 0 ? ["The rebuild is not whole:"] : []),
        ...missing.map((what) => `  ${safe(withHints(flags, what))}`),
      ]);
      if (missing.length > 0) process.exitCode = 1;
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
  fleetCommand(program, "resume <region>", "let a region serve and write without catching up first")
    .addHelpText(
      "after",
      "\nFor a database that restarted or was replaced while the log is away. Use it only if you" +
        "\nknow that it is current: an old backup serves stopped keys until the log is back." +
        "\nIt also clears the warnings of what a recovery could not get back.",
    )
    .action(async (region: string, flags: FleetFlags) => {
      const { operator } = await fleetOf(flags, region);
      printResult(flags, await operator.resume({ region }), ({ was, unvouched, missing }) => [
        was === "ready" ? `${region} was taking writes already.` : `${region} takes writes again.`,
        ...(unvouched?.length ? [`It serves the keys held in ${unvouched.join(", ")} again.`] : []),
        ...(missing?.length ? [`Cleared ${count(missing.length, "warning")}.`] : []),
      ]);
    });
}

export function quarantineCommand(program: Command): void {
  fleetCommand(program, "quarantine", "list the log records that regions refused to apply")
    .option("--clear", "empty the list")
    .action(async (flags: FleetFlags & { clear?: boolean }) => {
      const { operator } = await fleetOf(flags);
      if (flags.clear) {
        const result = await operator.clearQuarantine({});
        printResult(flags, result, ({ cleared }) => [
          `Cleared the quarantine of ${cleared.join(", ")}.`,
        ]);
        // A key service of the first release does not name unreachable regions.
        return reportUnreachable(result.unreachable ?? []);
      }
      const list = () => operator.quarantine({});
      const found = await surveyOrList(operator, operator.quarantineSurvey({}), list);
      printSurvey(flags, found, "Nothing is in quarantine", (records) => {
        const rows = records.map(({ at, region, topic, offset, bytes, reason }) => {
          return [new Date(at).toISOString(), region, topic, offset, bytes, reason];
        });
        return table(["AT", "REFUSED BY", "TOPIC", "OFFSET", "BYTES", "REASON"], rows);
      });
    });
}
