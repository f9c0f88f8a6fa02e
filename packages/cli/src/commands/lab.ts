/** The commands that start a fleet of their own. */
import { type Command, Option } from "commander";
import type { ChaosFlags } from "../lab/run-chaos.ts";
import type { SimulateFlags } from "../lab/run-simulate.ts";
import { printResult, table } from "../terminal.ts";
import { duration, wholeNumber } from "./arguments.ts";

export function simulateCommand(program: Command): void {
  labCommand(program, "simulate", "run the fleet's own code through faults, in virtual time")
    .option("--runs <number>", "how many seeds, from --seed on", wholeNumber(1, 10_000_000), 1)
    .option("--jobs <number>", "threads (default: the cores, for many runs)", wholeNumber(1, 256))
    .option("--no-shrink", "leave a failing schedule as long as it is")
    .action(async (scenario: string | undefined, flags: SimulateFlags) =>
      (await import("../lab/run-simulate.ts")).runSimulate(scenario, flags),
    );
}

export function chaosCommand(program: Command): void {
  labCommand(program, "chaos", "kill, freeze and cut real processes, Postgres and Kafka under load")
    .option("--duration <time>", "of the faults (default: the scenario's, else 60s)", duration)
    .addOption(
      new Option(
        "--brokers <layout>",
        "one Kafka broker, one in each region, or a cluster of three",
      )
        .choices(["shared", "per-region", "three"])
        .default("shared"),
    )
    .action(async (scenario: string | undefined, flags: ChaosFlags) =>
      (await import("../lab/run-chaos.ts")).runChaosCommand(scenario, flags),
    );
}

export function scenariosCommand(program: Command): void {
  program
    .command("scenarios")
    .description("list the scenarios that come with keyfleet, or print one to start from")
    .argument("[name]")
    .action(async (name: string | undefined, flags: { json?: boolean }) => {
      const { describeShipped, shippedText } = await import("@keyfleet/dev/scenario-file");
      if (name) return printResult(flags, { text: shippedText(name) }, ({ text }) => [text.trim()]);
      printResult(flags, await describeShipped(), (all) =>
        table(
          ["NAME", "RUNS IN", "WHAT HAPPENS"],
          all.map(({ name, runners, description }) => [name, runners.join(" "), description]),
        ),
      );
    });
}

function labCommand(program: Command, name: string, description: string): Command {
  return program
    .command(name)
    .description(description)
    .argument("[scenario]", "a file, or a name from `scenarios` (default: the seed picks faults)")
    .option("--mirror", "mirror aliases, tags and policies (default: as the scenario or seed says)")
    .option("--no-mirror", "do not mirror, whatever the scenario or seed says")
    .option("--seed <number>", "default: a new one, which is printed", wholeNumber(0, 2 ** 48))
    .option("--report <folder>", "write report.html, report.json and junit.xml there");
}
