/** How a dev fleet tells other commands where it is. */

import { readFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CommandError } from "@keyfleet/runtime/errors";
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

/** Undefined if no fleet runs on the folder. */
export function readRunningFleet(dataDir: string): RunningFleet | undefined {
  const folder = resolve(dataDir);
  try {
    // A killed fleet leaves its file behind, and its port may be another program's by now.
    if (lockHolder(folder) === undefined) return undefined;
    return JSON.parse(readFileSync(join(folder, RUNNING_FILE), "utf8"));
  } catch (error) {
    const { code, message } = error as NodeJS.ErrnoException;
    throw new CommandError(
      code === "ENOENT"
        ? `The fleet of ${folder} is starting or stopping. Try again in a moment.`
        : `The data folder ${folder} cannot be read: ${message}`,
    );
  }
}
