/** Runs the broker's JVM so that it never outlives the process that started it for long. */
import { type ChildProcess, spawn } from "node:child_process";
import { closeSync, existsSync, openSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { exitOf, runningProcesses, sendSignal, signalWhenWeEnd } from "../processes.ts";

const START_TIMEOUT_MS = 120_000;
const STOP_TIMEOUT_MS = 15_000;
const POLL_MS = 25;

export function brokerFiles(dataDir: string) {
  return {
    config: join(dataDir, "server.properties"),
    output: join(dataDir, "broker.log"),
    pids: join(dataDir, "broker.pid"),
    topics: join(dataDir, "topics"),
  };
}

export class BrokerProcess {
  readonly #child: ChildProcess;
  readonly #output: string;
  readonly #exited: Promise<void>;
  #running = true;

  constructor(java: string, javaArguments: readonly string[], dataDir: string) {
    const files = brokerFiles(dataDir);
    const output = openSync(files.output, "w");
    const child = spawn(java, [...javaArguments, "kafka.Kafka", files.config], {
      cwd: dataDir,
      stdio: ["ignore", output, output],
    });
    closeSync(output);
    writeFileSync(files.pids, `${child.pid} ${process.pid}\n`);
    signalWhenWeEnd(child, "KILL");
    this.#child = child;
    this.#output = files.output;
    this.#exited = exitOf(child).then(() => {
      this.#running = false;
      rmSync(files.pids, { force: true });
    });
  }

  get pid(): number {
    return this.#child.pid ?? Number.NaN;
  }

  async untilServing(): Promise<void> {
    const deadline = performance.now() + START_TIMEOUT_MS;
    const output = () => readFileSync(this.#output, "utf8");
    while (this.#running && performance.now() < deadline) {
      if (output().includes("Kafka Server started")) return;
      await sleep(POLL_MS);
    }
    await this.kill();
    const cause = output()
      .split("\n")
      .findLast((line) => /^\S.*(Exception|Error|ERROR)/.test(line));
    throw new Error(`Kafka did not start: ${cause ?? "no cause given"} (${this.#output})`);
  }

  async stop(): Promise<void> {
    const timer = setTimeout(() => this.#child.kill("SIGKILL"), STOP_TIMEOUT_MS);
    this.#child.kill("SIGTERM");
    // A paused process handles no signal until it runs again.
    if (process.platform !== "win32") this.#child.kill("SIGCONT");
    await this.#exited;
    clearTimeout(timer);
  }

  async kill(): Promise<void> {
    this.#child.kill("SIGKILL");
    await this.#exited;
  }
}

/** Ends a broker of this data folder whose starter is gone, and refuses one that is still owned. */
export async function endOrphan(dataDir: string): Promise<void> {
  const files = brokerFiles(dataDir);
  if (!existsSync(files.pids)) return;
  const [pid = 0, ownerPid] = readFileSync(files.pids, "utf8").split(" ").map(Number);
  const find = () => runningProcesses().find((each) => each.pid === pid);
  const found = find();
  // Process ids are used again, so only the command line tells that this is our broker.
  if (!found?.command.includes(`kafka.Kafka ${files.config}`)) return;
  if (found.parentPid === ownerPid) {
    throw new Error(`Kafka's data folder ${dataDir} is in use by process ${ownerPid}`);
  }
  sendSignal(pid, "SIGKILL");
  const deadline = performance.now() + STOP_TIMEOUT_MS;
  while (find() && performance.now() < deadline) await sleep(POLL_MS);
}
