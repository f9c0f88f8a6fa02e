import { UsageError } from "@keyfleet/runtime/errors";
import { type Command, InvalidArgumentError, Option } from "commander";
import type { ImportFlags } from "../import/run-import.ts";
import { commaList, wholeNumber } from "./arguments.ts";
import { fleetCommand } from "./fleet-flags.ts";

export function importCommand(program: Command): void {
  fleetCommand(program, "import", "bring in a clear key, or its XOR components")
    .requiredOption("--usage <code>", "a TR-31 code such as P0, or the API's full name")
    .requiredOption("--algorithm <name>", "TDES_2KEY, TDES_3KEY, AES_128…256, HMAC_SHA224…512")
    .option(
      "--modes <modes>",
      "a TR-31 letter, or a list such as Encrypt,Wrap (default: B, C or X)",
    )
    .option("--check-value <hex>", "the first 4 to 6 digits that the key must have", checkValue)
    .option("--no-check-value", "import without a check")
    .addOption(new Option("--check-value-algorithm <name>").choices(["ANSI_X9_24", "CMAC", "HMAC"]))
    .option("--components <number>", "how many components make the key", wholeNumber(1, 9))
    .option("--region <region>", "the key's primary region (default: the fleet's first)")
    .option("--replicate-to <regions>", "in place of the default replication regions", commaList)
    .option("--alias <name>", "an alias to create for it")
    .option("--tag <key=value>", "may be given several times", addTag)
    .option("--no-exportable", "the key can neither be exported nor replicated")
    .addHelpText(
      "after",
      "\nThe key comes from a hidden prompt, or one component a line from standard input.",
    )
    .action(async (flags: ImportFlags) =>
      (await import("../import/run-import.ts")).runImport(flags),
    );
}

function checkValue(text: string): string {
  const digits = text.replace(/\s/g, "").toUpperCase();
  if (/^[0-9A-F]{4,6}$/.test(digits)) return digits;
  // An InvalidArgumentError would print the value, which may be a key given by mistake.
  throw new UsageError("--check-value must be 4 to 6 hex digits.");
}

function addTag(text: string, tags: ImportFlags["tag"] = []): ImportFlags["tag"] {
  const [, Key, Value] = /^([^=]+)=(.+)$/s.exec(text) ?? [];
  if (!Key || !Value) throw new InvalidArgumentError("It must be KEY=VALUE.");
  return [...tags, { Key, Value }];
}
