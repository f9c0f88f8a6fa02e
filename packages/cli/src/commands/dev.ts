import { type Command, InvalidArgumentError, Option } from "commander";
import { commaList, wholeNumber } from "../arguments.ts";
import { DEFAULT_DATA_DIR, DEFAULT_PORT, DEFAULT_REGIONS, MAX_REGIONS } from "../dev/defaults.ts";
import type { DevFlags } from "../dev/run-dev.ts";

export function devCommand(program: Command): void {
  program
    .command("dev")
    .description("run a whole fleet on this machine, until Ctrl-C")
    .option(
      "--regions <list>",
      `its regions (default: the folder's, else ${DEFAULT_REGIONS.join(",")})`,
      regionList,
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
      new Option("--durability <level>", "what a write waits for before it is answered")
        .choices(["local", "log", "replica"])
        .default("local"),
    )
    .action(async (flags: DevFlags) => (await import("../dev/run-dev.ts")).runDev(flags));
}

function regionList(text: string): string[] {
  const regions = commaList(text);
  const odd = regions.find((region) => !/^[a-z]{2}-[a-z]{1,16}-[0-9]{1,4}$/.test(region));
  if (odd) throw new InvalidArgumentError(`"${odd}" is not a region name such as eu-west-1.`);
  const twice = regions.find((region, index) => regions.indexOf(region) < index);
  if (twice) throw new InvalidArgumentError(`${twice} is given twice.`);
  if (regions.length >= 1 && regions.length <= MAX_REGIONS) return regions;
  throw new InvalidArgumentError(`It must name 1 to ${MAX_REGIONS} regions.`);
}
