/** Commands that are printed to be pasted, so they name the fleet as the user did. */
import { resolve } from "node:path";
import { type CommandPlace, commandFor, withHintsFor } from "@keyfleet/failover/readiness-all";
import { commandName, safe, shellWord } from "./terminal.ts";

export interface FleetChoice {
  config?: string;
  dataDir?: string;
}

export function placeOf({ config, dataDir }: FleetChoice): CommandPlace {
  const [flag, path] = config ? ["--config", config] : ["--data-dir", dataDir];
  return { program: commandName(), keyfleetFlags: path && `${flag} ${shellWord(resolve(path))}` };
}

/** `words` are what follows `keyfleet`. */
export function hint(flags: FleetChoice, words: string): string {
  return safe(commandFor(placeOf(flags), `keyfleet ${words}`));
}

/** Completes the commands that a message quotes. The result has yet to be made safe. */
export function withHints(flags: FleetChoice, message: string): string {
  return withHintsFor(placeOf(flags), message);
}
