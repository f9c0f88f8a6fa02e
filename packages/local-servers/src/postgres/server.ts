/** One run of the `postgres` program, from launch until it accepts connections. */

import { readFile, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { claimPorts, LOOPBACK } from "../ports.ts";
import { exitOf, signalWhenWeEnd, signalWithChildren } from "../processes.ts";
import { failureWithLog } from "./cluster.ts";
import { type Installation, launch } from "./launch.ts";
import { ownerTag } from "./orphans.ts";

export type Settings = Record<string, string | number | boolean>;

export interface Server {
  pid: number;
  port: number;
  ended: Promise<unknown>;
  running(): boolean;
}

const START_LIMIT_MS = 120_000;
const ATTEMPTS = 20;

export async function startServer(
  installation: Installation,
  cluster: string,
  wantedPort: number | undefined,
  settings: Settings,
): Promise<Server> {
  for (let attempt = 1; ; attempt++) {
    const port = wantedPort || (await claimPorts({ port: 0 })).port;
    await writeFile(installation.logFile, "", { mode: 0o600 });
    const server = await launchServer(installation, cluster, port, settings);
    if (server) return server;
    const log = await readFile(installation.logFile, "utf8");
    const portTaken = log.includes("Address already in use");
    if (portTaken && wantedPort) {
      throw new Error(`Postgres cannot listen on port ${port}: it is in use.`);
    }
    // The backends of a killed server take a moment to let go of its shared memory.
    const transient = portTaken || log.includes("pre-existing shared memory block");
    if (!transient || attempt === ATTEMPTS) {
      throw failureWithLog("Postgres did not start", installation.logFile);
    }
    await sleep(50 * attempt);
  }
}

async function launchServer(
  installation: Installation,
  cluster: string,
  port: number,
  settings: Settings,
): Promise<Server | undefined> {
  const all: Settings = {
    max_connections: 200,
    // A failed statement or row would show its values in the log.
    log_min_error_statement: "panic",
    log_error_verbosity: "terse",
    log_checkpoints: false,
    ...settings,
    listen_addresses: LOOPBACK,
    // No socket file: its path is limited to about 100 bytes.
    unix_socket_directories: "",
    port,
  };
  const child = launch(installation, "postgres", cluster, (folder) => [
    ...["-c", ownerTag(cluster), "-D", folder],
    ...Object.entries(all).flatMap(([name, value]) => ["-c", `${name}=${value}`]),
  ]);
  const ended = exitOf(child);
  const { pid } = child;
  if (pid === undefined) throw new Error(`Postgres did not start: ${await ended}`);
  signalWhenWeEnd(child, "INT");
  const running = () => child.exitCode === null && child.signalCode === null;
  const deadline = Date.now() + START_LIMIT_MS;
  while (running()) {
    if (await isReady(cluster, pid)) return { pid, port, ended, running };
    if (Date.now() > deadline) signalWithChildren(pid, "SIGKILL");
    await sleep(10);
  }
  return undefined;
}

/** As pg_ctl does: the eighth line of postmaster.pid is the server's state. */
async function isReady(cluster: string, pid: number): Promise<boolean> {
  const text = await readFile(join(cluster, "postmaster.pid"), "utf8").catch(() => "");
  const lines = text.split("\n");
  return Number(lines[0]) === pid && lines[7]?.trim() === "ready";
}
