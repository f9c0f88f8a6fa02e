/** Sees to it that no server outlives the process that started it. */

import { type ChildProcess, spawn } from "node:child_process";
import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { LocalPostgresError } from "./errors.ts";
import { runningProcesses, sendSignal, signalWithChildren } from "./processes.ts";

const ORDERLY_STOP_MS = 5000;

function clusterTag(cluster: string): string {
  const { dev, ino } = statSync(cluster);
  return `cluster_name=keyfleet-${dev}-${ino}-`;
}

/** A setting that shows, in the server's command line, its folder and who started it. */
export function ownerTag(cluster: string): string {
  return `${clusterTag(cluster)}${process.pid}`;
}

/** The pipe closes however this process ends, SIGKILL included; the shell then stops the server. */
export function stopWhenWeEnd(server: ChildProcess): void {
  if (server.pid === undefined) return;
  const script = 'read -r _; kill -INT "$1"; kill -CONT "$1"';
  const watcher = spawn("/bin/sh", ["-c", script, "keyfleet-watcher", String(server.pid)], {
    cwd: "/",
    detached: true,
    stdio: ["pipe", "ignore", "ignore"],
  });
  server.once("exit", () => watcher.kill("SIGKILL"));
}

/** Goes by the command line, since the number in a stale postmaster.pid may be anyone's by now. */
export async function clearOrphan(cluster: string): Promise<void> {
  const tag = clusterTag(cluster);
  const find = () => {
    const tagged = runningProcesses().filter(({ command }) => command.includes(`-c ${tag}`));
    // A backend shows its parent's command line for a moment after the fork.
    return tagged.find(({ parentPid }) => !tagged.some(({ pid }) => pid === parentPid));
  };
  const server = find();
  if (server) {
    if (Number.parseInt(server.command.split(tag)[1] ?? "", 10) === server.parentPid) {
      throw new LocalPostgresError(`${cluster} is in use by process ${server.parentPid}.`);
    }
    signalWithChildren(server.pid, "SIGCONT");
    sendSignal(server.pid, "SIGINT");
    const deadline = Date.now() + ORDERLY_STOP_MS;
    while (find() && Date.now() < deadline) await sleep(25);
    if (find()) signalWithChildren(server.pid, "SIGKILL");
  }
  // Postgres still refuses to start while any old backend holds the cluster's shared memory.
  rmSync(join(cluster, "postmaster.pid"), { force: true });
}
