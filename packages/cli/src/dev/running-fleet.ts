/** How a dev fleet tells other commands where it is. */

import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CommandError } from "../errors.ts";
import { commandName } from "../terminal.ts";
import { lockHolder } from "./folder-lock.ts";

export const RUNNING_FILE = "running.json";

/** What a client needs: the line that `keyfleet dev --json` prints. */
export interface RunningFleet {
  endpoint: string;
  /** Holds the operator token after the `#`. */
  console: string;
  operatorToken: string;
  accountId: string;
  accessKeyId: string;
  secretAccessKey: string;
  regions: string[];
}

export function readRunningFleet(dataDir: string): RunningFleet {
  const folder = resolve(dataDir);
  try {
    // Without a living holder the file is stale, and its port may be another program's by now.
    if (lockHolder(folder) !== undefined) {
      return JSON.parse(readFileSync(join(folder, RUNNING_FILE), "utf8"));
    }
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new CommandError(
      code === "ENOENT"
        ? `The fleet of ${folder} is starting or stopping. Try again in a moment.`
        : `The data folder ${folder} cannot be read: ${message}`,
    );
  }
  throw new CommandError(
    `No fleet is running on the data folder ${folder}. ` +
      `Start one with "${commandName()} dev", or name its folder with --data-dir.`,
  );
}
