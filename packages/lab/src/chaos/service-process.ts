/** A `keyfleet serve` or `keyfleet replicate` process, started again as a supervisor would. */
import { type ChildProcess, spawn } from "node:child_process";
import { once } from "node:events";
import { createInterface } from "node:readline";
import { setTimeout as sleep } from "node:timers/promises";
import type { Machine } from "./supervisor.ts";
import type { Workspace } from "./workspace.ts";

const RETRY_MS = 500;

export interface ServiceOptions {
  name: string;
  command: string[];
  workspace: Workspace;
  isWanted(): boolean;
  onIncident(message: string): void;
  onLine(line: string): void;
}

export class ServiceProcess implements Machine {
  /** Set while a key service is up. It changes with each start. */
  endpoint: string | undefined;
  readonly #options: ServiceOptions;
  #child: ChildProcess | undefined;

  constructor(options: ServiceOptions) {
    this.#options = options;
  }

  /** A process exits if its database is down, so this retries until that is back. */
  async start(): Promise<void> {
    while (!this.#child && this.#options.isWanted()) {
      const failure = await this.#launch();
      if (failure === undefined || !this.#options.isWanted()) return;
      if (!failure.includes("The database of")) {
        throw new Error(`${this.#options.name} did not start: ${failure}`);
      }
      await sleep(RETRY_MS);
    }
  }

  async kill(): Promise<void> {
    const child = this.#child;
    this.#child = this.endpoint = undefined;
    if (child?.kill("SIGKILL")) await once(child, "close");
  }

  pause = () => void this.#child?.kill("SIGSTOP");
  resume = () => void this.#child?.kill("SIGCONT");

  /** Returns the process's standard error if it exits during start-up. */
  #launch(): Promise<string | undefined> {
    const { name, command, workspace, onIncident, onLine } = this.#options;
    const [program = "", ...args] = command;
    // In a group of its own, so that the terminal's Ctrl-C reaches the harness alone.
    const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], detached: true });
    this.#child = child;
    workspace.adopt(child);
    let stderr = "";
    let started = false;
    child.stderr.on("data", (text) => {
      stderr = (stderr + text).slice(-2000);
    });
    return new Promise((resolve, reject) => {
      createInterface(child.stdout).on("line", (line) => {
        const { level, message, cause, endpoint } = parseLine(line);
        if (message !== "Call") onLine(`${name} ${line}`);
        if (level === "error") onIncident(`${name}: ${message}: ${cause}`);
        if (message !== "Started" || this.#child !== child) return;
        started = true;
        this.endpoint = endpoint;
        resolve(undefined);
      });
      child.on("error", reject).on("close", (code, signal) => {
        resolve(stderr);
        if (this.#child !== child) return;
        this.#child = this.endpoint = undefined;
        if (started) onIncident(`${name} ended by itself (${code ?? signal}): ${stderr}`);
      });
    });
  }
}

/** A process that is killed may leave half a line. */
function parseLine(line: string): Record<string, string | undefined> {
  try {
    return JSON.parse(line);
  } catch {
    return {};
  }
}
