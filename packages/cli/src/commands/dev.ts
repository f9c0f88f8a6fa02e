import {
  DEFAULT_DATA_DIR,
  DEFAULT_PORT,
  DEFAULT_REGIONS,
  MAX_REGIONS,
} from "@keyfleet/dev/defaults";
import { type Command, Option } from "commander";
import type { DevFlags } from "../dev/run-dev.ts";
import { regionList, wholeNumber } from "./arguments.ts";

export function devCommand(program: Command): void {
  program
    .command("dev")
    .description("run a whole fleet on this machine, until Ctrl-C")
    .option(
      "--regions <list>",
      `its regions (default: the folder's, else ${DEFAULT_REGIONS.join(",")})`,
      regionList(MAX_REGIONS),
    )
    .option("--port <number>", "0 takes a free port", wholeNumber(0, 65_535), DEFAULT_PORT)
    .option("--data-dir <folder>", "where it keeps its data and secrets", DEFAULT_DATA_DIR)
    .option("--keys <file>", "known test keys to load, in YAML or JSON")
    .addOption(
      new Option("--log <kind>", "the event log")
        .choices(["embedded", "kafka"])
        .default("embedded"),
    )
    .addOption(
      new Option("--durability <level>", "what a write waits for (default: local)").choices([
        "local",
        "log",
        "replica",
      ]),
    )
    .option("--scenario <file>", "play its timeline once the fleet is ready; a file or a name")
    .option("--mirror", "have aliases, tags and resource policies follow their key to its replicas")
    .option("--apc-quotas", "apply the quotas and rate limits of a new AWS account")
    .option("--audit-data-plane", "put data-plane calls into the audit trail too")
    .action(async (flags: DevFlags) => (await import("../dev/run-dev.ts")).runDev(flags));
}
