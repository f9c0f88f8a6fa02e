/** One fleet per data folder. The lock of a process that was killed is taken over. */

import { spawnSync } from "node:child_process";
import { hash } from "node:crypto";
import {
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { CommandError } from "@keyfleet/runtime/errors";

/**
 * The lock is a folder that holds one file, named for its holder. A rename onto a folder succeeds
 * only if that is empty, so a race has one winner. Returns the function that releases it.
 */
export function lockFolder(folder: string): () => void {
  const lock = join(folder, "lock");
  const name = nameOf(folder, process.pid) ?? String(process.pid);
  const claim = mkdtempSync(`${lock}-`);
  writeFileSync(join(claim, name), "");
  for (const holder of entriesOf(lock)) {
    if (!isAlive(folder, holder)) rmSync(join(lock, holder), { force: true });
  }
  try {
    renameSync(claim, lock);
  } catch (error) {
    rmSync(claim, { recursive: true });
    const holder = lockHolder(folder);
    if (holder === undefined) throw error;
    throw new CommandError(
      `The data folder ${folder} is in use by another keyfleet (process ${holder}). ` +
        "Stop that one, or choose another folder with --data-dir.",
    );
  }
  return () => rmSync(join(lock, name), { force: true });
}

/** The id of the living process that holds the folder. */
export function lockHolder(folder: string): number | undefined {
  const holder = entriesOf(join(folder, "lock")).find((name) => isAlive(folder, name));
  return holder === undefined ? undefined : Number.parseInt(holder, 10);
}

function entriesOf(lock: string): string[] {
  try {
    return readdirSync(lock);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code === "ENOENT") return [];
    throw error;
  }
}

function isAlive(folder: string, holder: string): boolean {
  return nameOf(folder, Number.parseInt(holder, 10)) === holder;
}

/** Includes start time and inode, since process ids are reused and folders are copied, lock and all. */
function nameOf(folder: string, pid: number): string | undefined {
  const started = startOf(pid);
  const { dev, ino } = statSync(folder);
  return started && `${pid}-${hash("sha256", `${started} ${dev} ${ino}`).slice(0, 16)}`;
}

function startOf(pid: number): string | undefined {
  if (process.platform !== "linux") {
    const options = { encoding: "utf8", env: { LC_ALL: "C", TZ: "UTC" } } as const;
    const { stdout } = spawnSync("/bin/ps", ["-o", "lstart=", "-p", String(pid)], options);
    return stdout?.trim() || undefined;
  }
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
    // proc(5): after the name come the state and, 19 fields on, the start time.
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? undefined : fields[19];
  } catch {
    return undefined;
  }
}
