/** A run's Postgres servers and Kafka brokers, with what can be done to them. */

import { cp, rm } from "node:fs/promises";
import { type LocalKafka, startLocalKafka } from "@keyfleet/log";
import { type LocalPostgres, startLocalPostgres } from "@keyfleet/store/local-postgres";

/** Each call may come in any state, and does nothing if there is nothing to do. */
export interface Machine {
  start(): Promise<void>;
  stop(): Promise<void>;
  kill(): Promise<void>;
  pause(): void;
  resume(): void;
}

const DATABASE = "keyfleet";

export class Database implements Machine {
  readonly #dataDir: string;
  readonly #backupDir: string;
  #server: LocalPostgres | undefined;

  constructor(dataDir: string) {
    this.#dataDir = dataDir;
    this.#backupDir = `${dataDir}-backup`;
  }

  /** It changes with each start, so clients come through a proxy. */
  get port(): number | undefined {
    return this.#server?.port;
  }

  urlThrough(proxyPort: number): string {
    if (!this.#server) throw new Error("The database is not running.");
    return Object.assign(new URL(this.#server.url(DATABASE)), { port: proxyPort }).href;
  }

  async start(): Promise<void> {
    if (this.#server) return;
    const settings = { shared_buffers: "32MB", max_connections: 100 };
    this.#server = await startLocalPostgres({ dataDir: this.#dataDir, settings });
    await this.#server.ensureDatabase(DATABASE);
  }

  stop = () => this.#end("stop");
  kill = () => this.#end("kill");
  pause = () => this.#server?.pause();
  resume = () => this.#server?.resume();

  /** A disk snapshot: the server is frozen while its files are copied. */
  async backUp(): Promise<void> {
    this.pause();
    try {
      await replaceFolder(this.#backupDir, this.#dataDir);
    } finally {
      this.resume();
    }
  }

  async restore(): Promise<void> {
    await this.kill();
    await replaceFolder(this.#dataDir, this.#backupDir);
    await this.start();
  }

  async #end(how: "stop" | "kill"): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    await server?.[how]();
  }
}

async function replaceFolder(target: string, source: string): Promise<void> {
  await rm(target, { recursive: true, force: true, maxRetries: 10 });
  await cp(source, target, { recursive: true });
}

export class Broker implements Machine {
  readonly #dataDir: string;
  readonly #onProgress: (message: string) => void;
  #kafka: LocalKafka | undefined;
  #running = false;

  constructor(dataDir: string, onProgress: (message: string) => void) {
    this.#dataDir = dataDir;
    this.#onProgress = onProgress;
  }

  get port(): number | undefined {
    return this.#kafka?.port;
  }

  async start(): Promise<void> {
    if (this.#running) return;
    if (this.#kafka) await this.#kafka.restart();
    this.#kafka ??= await startLocalKafka({ dataDir: this.#dataDir, onProgress: this.#onProgress });
    this.#running = true;
  }

  stop = () => this.#end("stop");
  kill = () => this.#end("kill");
  pause = () => this.#signal("SIGSTOP");
  resume = () => this.#signal("SIGCONT");

  async #end(how: "stop" | "kill"): Promise<void> {
    this.#running = false;
    await this.#kafka?.[how]();
  }

  #signal(signal: NodeJS.Signals): void {
    if (this.#running && this.#kafka) process.kill(this.#kafka.pid, signal);
  }
}
