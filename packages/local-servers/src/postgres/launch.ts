/** Runs one of Postgres's programs on a folder, as the server's account. */

import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { join } from "node:path";
import { type Account, canExecute } from "./account.ts";

export interface Installation {
  binaries: string;
  account: Account | undefined;
  logFile: string;
}

/** Postgres cuts paths at 1,024 bytes, its own file names included. */
const LONGEST_PATH_BYTES = 800;
const FOLDER_BY_DESCRIPTOR = "/proc/self/fd/3";

/** `argumentsFor` is given the path by which the program can reach `folder`. */
export function launch(
  { binaries, account, logFile }: Installation,
  program: "initdb" | "postgres",
  folder: string,
  argumentsFor: (folder: string) => string[],
): ChildProcess {
  const obstacle = obstacleTo(folder, account);
  if (obstacle && process.platform !== "linux") throw new Error(obstacle);
  const log = openSync(logFile, "a", 0o600);
  // An open descriptor grants this one folder, whatever the modes of the folders above it.
  const granted = obstacle ? [openSync(folder, "r")] : [];
  try {
    return spawn(join(binaries, program), argumentsFor(obstacle ? FOLDER_BY_DESCRIPTOR : folder), {
      ...account,
      cwd: "/",
      // In its own process group it misses Ctrl-C, so that we can stop its clients first.
      detached: true,
      env: { PATH: process.env.PATH, LC_ALL: "C", TZ: "UTC" },
      stdio: ["ignore", log, log, ...granted],
    });
  } finally {
    for (const descriptor of [log, ...granted]) closeSync(descriptor);
  }
}

function obstacleTo(folder: string, account: Account | undefined): string | undefined {
  if (Buffer.byteLength(folder) > LONGEST_PATH_BYTES || /[\n\r]/.test(folder)) {
    return `Postgres needs a one-line path of ${LONGEST_PATH_BYTES} bytes at most, not ${folder}.`;
  }
  if (account && !canExecute(account, folder)) {
    return (
      `Under root, Postgres runs as user ${account.uid}, who may not enter a folder above ` +
      `${folder}. Run as an ordinary user, or choose another data folder.`
    );
  }
  return undefined;
}
