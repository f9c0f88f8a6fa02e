/** Finds and ends a server that has outlived the process that started it. */

import { rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { runningProcesses, sendSignal, signalWithChildren } from "../processes.ts";

const ORDERLY_STOP_MS = 5000;

function clusterTag(cluster: string): string {
  const { dev, ino } = statSync(cluster);
  return `cluster_name=keyfleet-${dev}-${ino}-`;
}

/** A setting that shows, in the server's command line, its folder and who started it. */
export function ownerTag(cluster: string): string {
  return `${clusterTag(cluster)}${process.pid}`;
}

/** Searches command lines, since the id in a stale postmaster.pid may have been reused. */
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
      throw new Error(`${cluster} is in use by process ${server.parentPid}.`);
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
