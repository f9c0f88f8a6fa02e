import { DEFAULT_DATA_DIR } from "@keyfleet/dev/defaults";
import { type Command, type CommandOptions, Option } from "commander";

export interface FleetFlags {
  dataDir: string;
  config?: string;
  json?: boolean;
}

/** Declares a command that acts on a running fleet. */
export function fleetCommand(
  parent: Command,
  usage: string,
  description: string,
  options?: CommandOptions,
): Command {
  const config = new Option(
    "--config <file>",
    "the config of a deployed fleet, in place of --data-dir",
  );
  return devFleetCommand(parent, usage, description, options)
    .addOption(config.env("KEYFLEET_CONFIG"))
    .hook("preAction", (command) => {
      // A typed --data-dir overrides KEYFLEET_CONFIG.
      if (command.getOptionValueSource("dataDir") !== "cli") return;
      if (command.getOptionValueSource("config") === "env")
        command.setOptionValue("config", undefined);
    });
}

/** Declares a command that only a dev fleet has. */
export function devFleetCommand(
  parent: Command,
  usage: string,
  description: string,
  options?: CommandOptions,
): Command {
  return parent
    .command(usage, options)
    .description(description)
    .option("--data-dir <folder>", "the folder of a running dev fleet", DEFAULT_DATA_DIR);
}

/** `regions` are those that the user named: an unknown one is wrong usage. */
export async function fleetOf(flags: FleetFlags, ...regions: (string | undefined)[]) {
  return (await import("../connection/connect.ts")).connect(flags, regions);
}
