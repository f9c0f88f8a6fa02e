/** A chaos run's Postgres servers and Kafka brokers. */

import { execFile } from "node:child_process";
import { rm } from "node:fs/promises";
import { promisify } from "node:util";
import {
  type LocalKafka,
  type LocalKafkaOptions,
  type LocalPostgres,
  startLocalKafka,
  startLocalPostgres,
} from "@keyfleet/local-servers";
import { PostgresStore } from "@keyfleet/store";
import pg from "pg";
import type { Machine } from "./supervisor.ts";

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

  /** Leaves empty tables, as a process that starts on a new database would make them. */
  async lose(region: string): Promise<void> {
    await this.start();
    this.resume();
    const { url, ensureDatabase } = this.#server as LocalPostgres;
    const client = new pg.Client({ connectionString: url("postgres"), ssl: false });
    await client.connect();
    await client.query(`DROP DATABASE ${DATABASE} WITH (FORCE)`).finally(() => client.end());
    await ensureDatabase(DATABASE);
    const store = await PostgresStore.open({ region, connectionString: url(DATABASE), ssl: false });
    await store.close();
  }

  async kill(): Promise<void> {
    const server = this.#server;
    this.#server = undefined;
    await server?.kill();
  }
}

/** `cp -a` keeps the owner, which under root is Postgres's own account. */
async function replaceFolder(target: string, source: string): Promise<void> {
  await rm(target, { recursive: true, force: true, maxRetries: 10 });
  await promisify(execFile)("cp", ["-a", source, target]);
}

export class Broker implements Machine {
  readonly #options: LocalKafkaOptions;
  #kafka: LocalKafka | undefined;
  #running = false;

  constructor(options: LocalKafkaOptions) {
    this.#options = options;
  }

  get port(): number | undefined {
    return this.#kafka?.port;
  }

  async start(): Promise<void> {
    if (this.#running) return;
    if (this.#kafka) await this.#kafka.restart();
    this.#kafka ??= await startLocalKafka(this.#options);
    this.#running = true;
  }

  pause = () => this.#signal("SIGSTOP");
  resume = () => this.#signal("SIGCONT");

  async kill(): Promise<void> {
    this.#running = false;
    await this.#kafka?.kill();
  }

  #signal(signal: NodeJS.Signals): void {
    if (this.#running && this.#kafka) process.kill(this.#kafka.pid, signal);
  }
}
