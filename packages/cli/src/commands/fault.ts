import { formatDuration } from "@keyfleet/domain/duration";
import type { ErrorFault, Fault, FaultsInEffect } from "@keyfleet/operator-api";
import {
  ERROR_KINDS,
  LONGEST_DELAY_MS,
  LONGEST_LATENCY_MS,
} from "@keyfleet/operator-api/fault-limits";
import { UsageError } from "@keyfleet/runtime/errors";
import { type Command, Option } from "commander";
import { printResult, safe } from "../terminal.ts";
import { share, wholeNumber } from "./arguments.ts";
import { devFleetCommand, type FleetFlags, fleetOf } from "./fleet-flags.ts";

export function faultCommand(program: Command): void {
  const fault = program.command("fault").description("break a dev fleet on purpose, or heal it");
  const effects = {
    isolate: "the region answers clients but exchanges no events",
    down: "the region answers nothing",
  };
  for (const kind of ["isolate", "down"] as const) {
    devFleetCommand(fault, `${kind} <region>`, effects[kind]).action(
      (region: string, flags: FleetFlags) => addFault(flags, { kind, region }),
    );
  }
  devFleetCommand(fault, "delay <from> <to>", "events of one region reach another late")
    .requiredOption("--ms <number>", "by how much; 0 ends it", wholeNumber(0, LONGEST_DELAY_MS))
    .action((from: string, to: string, flags: FleetFlags & { ms: number }) =>
      addFault(flags, { kind: "delay", from, to, ms: flags.ms }),
    );
  devFleetCommand(fault, "cut <from> <to>", "events of one region do not reach another").action(
    (from: string, to: string, flags: FleetFlags) => addFault(flags, { kind: "cut", from, to }),
  );
  devFleetCommand(
    fault,
    "log-outage [region]",
    "its topic, or every topic, is out of reach",
  ).action((region: string | undefined, flags: FleetFlags) =>
    addFault(flags, { kind: "log-outage", region }),
  );
  errorsCommand(fault);
  devFleetCommand(fault, "play <scenario>", "start a scenario's timeline; a file or a name").action(
    async (source: string, flags: FleetFlags) => {
      const { readScenario } = await import("@keyfleet/dev/scenario-file");
      const scenario = await readScenario(source, "dev");
      const { operator } = await fleetOf(flags, ...scenario.regions);
      const text = (await import("@keyfleet/lab/scenario")).scenarioText(scenario);
      printResult(flags, await operator.playScenario({ text }), describeFaults);
    },
  );
  devFleetCommand(fault, "list", "show the faults in effect").action(async (flags: FleetFlags) =>
    printResult(flags, await (await fleetOf(flags)).operator.faults({}), describeFaults),
  );
  devFleetCommand(fault, "clear", "end all faults").action(async (flags: FleetFlags) =>
    printResult(flags, await (await fleetOf(flags)).operator.clearFaults({}), describeFaults),
  );
}

async function addFault(flags: FleetFlags, fault: Fault): Promise<void> {
  const regions = "from" in fault ? [fault.from, fault.to] : [fault.region];
  if ("from" in fault && fault.from === fault.to) {
    throw new UsageError("A link joins two different regions.");
  }
  const { operator } = await fleetOf(flags, ...regions);
  printResult(flags, await operator.addFault(fault), describeFaults);
}

function errorsCommand(fault: Command): void {
  devFleetCommand(fault, "errors", "make AWS calls fail or take long")
    .option("--region <region>", "only there")
    .option("--operation <name>", "only this operation, or a plane: control or data")
    .addOption(new Option("--error <kind>", "how they fail").choices(ERROR_KINDS))
    .option("--latency-ms <number>", "how long they wait", wholeNumber(1, LONGEST_LATENCY_MS))
    .option("--rate <share>", "the share of calls that is hit, such as 0.2; 0 ends it", share)
    .option("--times <number>", "end after this many hits", wholeNumber(1, 1e9))
    .action(async (flags: FleetFlags & ErrorFault) => {
      const { region, operation, error, latencyMs, rate, times } = flags;
      if (!error && !latencyMs) throw new UsageError("Give --error, --latency-ms, or both.");
      const { operator } = await fleetOf(flags, region);
      const wanted = { region, operation, error, latencyMs, rate, times };
      printResult(flags, await operator.addErrorFault(wanted), describeFaults);
    });
}

function describeFaults({ faults, errors, scenario }: FaultsInEffect): string[] {
  const lines = [...faults.map(describeFault), ...errors.map(describeErrorFault)];
  if (scenario && !scenario.over)
    lines.unshift(`Playing ${scenario.name}, for ${formatDuration(scenario.durationMs)}.`);
  return lines.length > 0 ? lines.map(safe) : ["No faults."];
}

function describeFault(fault: Fault): string {
  if (fault.kind === "delay") {
    return `Events of ${fault.from} reach ${fault.to} ${formatDuration(fault.ms)} late.`;
  }
  if (fault.kind === "cut") return `Events of ${fault.from} do not reach ${fault.to}.`;
  if (fault.kind === "log-outage")
    return `The log${fault.region ? ` of ${fault.region}` : ""} is away.`;
  return `${fault.region} is ${fault.kind === "down" ? "down" : "isolated"}.`;
}

function describeErrorFault({ region, operation, error, latencyMs, rate = 1, times }: ErrorFault) {
  const calls = `${Number((rate * 100).toFixed(2))}% of ${operation ?? "all"} calls`;
  const effects = [latencyMs && `wait ${formatDuration(latencyMs)}`, error && `fail (${error})`];
  const limit = times ? `, ${times} in all` : "";
  return `In ${region ?? "every region"}, ${calls} ${effects.filter(Boolean).join(" and ")}${limit}.`;
}
