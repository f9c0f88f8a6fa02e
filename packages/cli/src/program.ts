/** The command line. Exit status: 0 done, 1 failed or a violation found, 2 wrong usage. */

import { UsageError } from "@keyfleet/runtime/errors";
import { Command, CommanderError } from "commander";
import manifest from "../../../package.json" with { type: "json" };
import { COMMANDS } from "./commands/index.ts";
import { type FleetChoice, withHints } from "./hints.ts";
import { report, safeLines } from "./terminal.ts";

/** An action fails by throwing, or sets `process.exitCode` after it has printed its result. */
export async function runProgram(args: string[]): Promise<void> {
  const program = new Command("keyfleet")
    .description(manifest.description)
    .version(manifest.version)
    .showHelpAfterError("Add --help to see the usage.")
    .configureOutput({ outputError: (text, write) => write(safeLines(text)) })
    .exitOverride();
  for (const [heading, commands] of Object.entries(COMMANDS)) {
    program.commandsGroup(heading);
    for (const register of commands) register(program);
  }
  addJsonFlag(program);
  let running: Command | undefined;
  program.hook("preAction", (_, command) => {
    running = command;
  });
  try {
    await program.parseAsync(jsonFlagLast(args), { from: "user" });
  } catch (error) {
    process.exitCode = reportFailure(error, running?.opts() ?? {});
  }
}

function addJsonFlag(parent: Command): void {
  for (const command of parent.commands) {
    if (command.commands.length > 0) addJsonFlag(command);
    else if (!command.options.some(({ long }) => long === "--json")) {
      command.option("--json", "print JSON only on standard output");
    }
  }
}

/** `keyfleet --json status` means `keyfleet status --json`. */
function jsonFlagLast(args: string[]): string[] {
  return args[0] === "--json" && args.length > 1 ? [...args.slice(1), "--json"] : args;
}

function reportFailure(error: unknown, flags: FleetChoice): number {
  if (error instanceof CommanderError) return error.exitCode === 0 ? 0 : 2;
  const { message, stack } = error instanceof Error ? error : new Error(String(error));
  const isOurBug = error instanceof TypeError || error instanceof ReferenceError;
  report(`keyfleet: ${isOurBug || process.env.KEYFLEET_DEBUG ? stack : withHints(flags, message)}`);
  return error instanceof UsageError ? 2 : 1;
}
