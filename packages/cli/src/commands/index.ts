/**
 * Every command, in the order of `--help`. A command's file declares its flags and imports
 * anything heavy inside its action, so that the others start quickly.
 */

import type { Command } from "commander";
import { devCommand } from "./dev.ts";

export const COMMANDS: ((program: Command) => void)[] = [devCommand];
