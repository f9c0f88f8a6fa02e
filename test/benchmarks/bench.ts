/** What the sections share: the run's sizes, its servers, and processes that end with it. */
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import { connect } from "node:net";
import { availableParallelism } from "node:os";
import { delimiter, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { provideKafka, startLocalPostgres } from "@keyfleet/local-servers";
import { ROOT } from "../../scripts/sources.mjs";
import { removeFolder, scratchFolder } from "../support/keyfleet.ts";
import type { Figure } from "./measure.ts";

export const SIZES = {
  full: {
    ...{ rounds: 5, roundMs: 1000, requests: 30_000, burst: 3000, lagMs: 5000, calls: 300 },
    ...{ fleets: [2000, 20_000, 200_000], longRounds: 3, soakMs: 600_000, idleMs: 30_000 },
  },
  /** Shows only that the benchmark runs. */
  quick: {
    ...{ rounds: 1, roundMs: 100, requests: 200, burst: 100, lagMs: 300, calls: 5 },
    ...{ fleets: [100, 100, 200], longRounds: 1, soakMs: 1000, idleMs: 500 },
  },
};

export const onPath = (name: string) =>
  (process.env.PATH ?? "")
    .split(delimiter)
    .map((folder) => join(folder, name))
    .find(existsSync);

export const bundled = (name: string) => join(ROOT, ".cache/programs", `${name}.js`);

export async function until(isTrue: () => unknown, everyMs = 10, limitMs = 600_000) {
  for (const deadline = Date.now() + limitMs; !(await isTrue()); await sleep(everyMs)) {
    if (Date.now() > deadline) throw new Error(`Waited too long for ${isTrue}`);
  }
}

export class Bench {
  figures: Figure[] = [];
  sizes: typeof SIZES.full;
  #undoings = [];
  #servers;
  #ending = Promise.resolve();

  constructor(sizes: typeof SIZES.full) {
    this.sizes = sizes;
  }

  report(figure: Figure): void {
    this.figures.push(figure);
    const ratio = figure.ratio ? ` (${figure.ratio[0].toFixed(2)})` : "";
    console.error(`${figure.what}: ${figure.value.toFixed(2)} ${figure.unit}${ratio}`);
  }

  /** Runs when the section ends, in reverse order. */
  atEnd(undo: () => unknown): void {
    this.#undoings.push(undo);
  }

  /** After a signal the section fails too, and must not exit before the first call has cleaned up. */
  endSection(): Promise<void> {
    this.#servers = undefined;
    const undoings = this.#undoings.splice(0).reverse();
    this.#ending = this.#ending.then(async () => {
      for (const undo of undoings) await undo();
    });
    return this.#ending;
  }

  folder(): string {
    const folder = scratchFolder();
    this.atEnd(() => removeFolder(folder));
    return folder;
  }

  /** One Postgres server, with fsync, and one broker. Each section gets new ones. */
  async servers() {
    if (this.#servers) return this.#servers;
    const settings = { max_connections: 400 };
    const postgres = await startLocalPostgres({ dataDir: this.folder(), settings });
    this.atEnd(postgres.stop);
    const kafka = await provideKafka({ onProgress: console.error });
    this.atEnd(() => kafka.stop());
    this.#servers = { postgres, brokers: kafka.brokers };
    return this.#servers;
  }

  spawn(program: string, args: string[], options = {}) {
    const child = spawn(program, args, { stdio: "ignore", ...options });
    const closed = once(child, "close");
    this.atEnd(() => child.kill("SIGKILL") && closed);
    return child;
  }

  async listening(port: number): Promise<string> {
    await until(
      () => {
        const socket = connect(port, "127.0.0.1");
        return once(socket, "connect").then(
          () => socket.destroy(),
          () => false,
        );
      },
      50,
      60_000,
    );
    return `http://127.0.0.1:${port}`;
  }

  /** Every thread of the servers on one core, and the load generator on another. */
  pinToOneCore(pids: number[]): void {
    if (!onPath("taskset") || availableParallelism() < 2) {
      return void console.error("Without taskset and two cores, the servers are not pinned.");
    }
    const taskset = (...args) => execFileSync("taskset", ["-cp", ...args.map(String)]).toString();
    const allowed = taskset(process.pid).split(": ")[1].trim();
    const cores = allowed.match(/\d+/g);
    for (const pid of pids) taskset("-a", cores[0], pid);
    taskset("-a", cores.at(-1), process.pid);
    this.atEnd(() => taskset("-a", allowed, process.pid));
  }
}
