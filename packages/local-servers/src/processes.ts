/** Lists and signals processes. On Linux it reads /proc, since slim images have no `ps`. */

import { type ChildProcess, spawn, spawnSync } from "node:child_process";
import { readdirSync, readFileSync } from "node:fs";

interface RunningProcess {
  pid: number;
  parentPid: number;
  command: string;
}

/** `num_threads` of proc_pid_stat(5), counted from the field after `ppid`. */
const THREAD_COUNT_FIELD = 15;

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
        const [state, parentPid, ...rest] = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
        // A JVM shows as a zombie once its first thread ends, but holds its ports until the last.
        const ended = state === "Z" && Number(rest[THREAD_COUNT_FIELD]) <= 1;
        const command = readFileSync(`/proc/${pid}/cmdline`, "utf8").replaceAll("\0", " ");
        return ended ? [] : [{ pid: Number(pid), parentPid: Number(parentPid), command }];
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
  // While stopped, the parent cannot start a child that the listing would miss.
  sendSignal(pid, "SIGSTOP");
  for (const child of runningProcesses()) {
    if (child.parentPid === pid) sendSignal(child.pid, signal);
  }
  sendSignal(pid, signal);
}

/**
 * Keeps a server from outliving this process. A shell waits on a pipe from us, which closes however
 * we end, SIGKILL included, and then signals the server.
 */
export function signalWhenWeEnd(server: ChildProcess, signal: "INT" | "KILL"): void {
  if (server.pid === undefined) return;
  const script = `trap '' INT TERM HUP; read -r _; kill -${signal} "$1"; kill -CONT "$1"`;
  const watcher = spawn("/bin/sh", ["-c", script, "keyfleet-watcher", String(server.pid)], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  // If there is no shell, the next start on the same data folder ends the orphan.
  watcher.on("error", () => {});
  server.once("exit", () => watcher.kill("SIGKILL"));
}

/** Resolves to the exit code, or else to the signal or the error that ended the process. */
export function exitOf(child: ChildProcess): Promise<number | string> {
  return new Promise((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.once("exit", (code, signal) => resolve(code ?? String(signal)));
  });
}
