/** What the system knows about processes. Slim Linux images have /proc but no `ps`. */

import { spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

export interface RunningProcess {
  pid: number;
  parentPid: number;
  command: string;
}

/** Leaves out zombies, which linger in containers that have no init process. */
export function runningProcesses(): RunningProcess[] {
  return process.platform === "linux" ? fromProc() : fromPs();
}

function fromProc(): RunningProcess[] {
  return readdirSync("/proc")
    .filter((name) => /^\d+$/.test(name))
    .flatMap((pid) => {
      try {
        const stat = readFileSync(`/proc/${pid}/stat`, "utf8");
        const [state, parentPid] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
        const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
        return state === "Z" ? [] : [{ pid: Number(pid), parentPid: Number(parentPid), command }];
      } catch {
        return []; // It ended while we looked.
      }
    });
}

function fromPs(): RunningProcess[] {
  const listing = spawnSync("ps", ["-axww", "-o", "pid=,ppid=,state=,command="], {
    encoding: "utf8",
    maxBuffer: 64 << 20,
  });
  return [...listing.stdout.matchAll(/^\s*(\d+)\s+(\d+)\s+[^Z\s]\S*\s+(.*)$/gm)].map(
    ([, pid, parentPid, command = ""]) => ({
      pid: Number(pid),
      parentPid: Number(parentPid),
      command,
    }),
  );
}

export function sendSignal(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if ((error as NodeJS.ErrnoException).code !== "ESRCH") throw error;
  }
}

/** Each Postgres backend leads its own process group, so they are signalled one by one. */
export function signalWithChildren(pid: number, signal: "SIGKILL" | "SIGSTOP" | "SIGCONT"): void {
  // Held still, the parent cannot start a child that the listing would miss.
  sendSignal(pid, "SIGSTOP");
  for (const child of runningProcesses()) {
    if (child.parentPid === pid) sendSignal(child.pid, signal);
  }
  sendSignal(pid, signal);
}
