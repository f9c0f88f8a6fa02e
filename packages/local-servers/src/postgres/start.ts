import { chownSync, mkdirSync, rmSync, writeFileSync } from "node:fs";
import { basename, join, resolve } from "node:path";
import pg from "pg";
import { LOOPBACK } from "../ports.ts";
import { sendSignal, signalWithChildren } from "../processes.ts";
import { chooseAccount } from "./account.ts";
import { findBinaries } from "./binaries.ts";
import { ensureCluster, SUPERUSER } from "./cluster.ts";
import { clearOrphan } from "./orphans.ts";
import { type Server, type Settings, startServer } from "./server.ts";

export interface LocalPostgresOptions {
  /** Made if missing. A later start on the same folder finds the same data and password. */
  dataDir: string;
  /** The folder of `initdb` and `postgres`. Left out: `findBinaries` picks one. */
  binaries?: string;
  /** Left out: a free port. */
  port?: number;
  /** Postgres settings, such as `{ ssl: "on" }`. */
  settings?: Settings;
  /** Files that the server alone may read, by name: `server.crt` and `server.key` for TLS. */
  files?: Record<string, string | Buffer>;
}

export interface LocalPostgres {
  readonly pid: number;
  readonly port: number;
  /** Resolves when the server has ended, for whatever reason. */
  readonly ended: Promise<unknown>;
  /** Holds the superuser's password. */
  url(database: string): string;
  ensureDatabase(name: string): Promise<void>;
  /** Shuts down in good order, closing open connections. */
  stop(): Promise<void>;
  /** SIGKILL for the server and all its backends. */
  kill(): Promise<void>;
  /** Freezes the server and all its backends until `resume`. */
  pause(): void;
  resume(): void;
}

const ORDERLY_STOP_MS = 20_000;

/** Starts a server with password authentication and fsync. It ends when this process does. */
export async function startLocalPostgres(options: LocalPostgresOptions): Promise<LocalPostgres> {
  const dataDir = resolve(options.dataDir);
  const cluster = join(dataDir, "cluster");
  const account = chooseAccount(cluster);
  mkdirSync(dataDir, { recursive: true, mode: account ? 0o711 : 0o700 });
  const logFile = join(dataDir, "postgres.log");
  const installation = { binaries: options.binaries ?? findBinaries(account), account, logFile };
  const password = await ensureCluster(installation, cluster);
  await clearOrphan(cluster);
  for (const [name, content] of Object.entries(options.files ?? {})) {
    const path = join(cluster, basename(name));
    rmSync(path, { force: true });
    writeFileSync(path, content, { mode: 0o600, flag: "wx" });
    if (account) chownSync(path, account.uid, account.gid);
  }
  const server = await startServer(installation, cluster, options.port, options.settings ?? {});
  return controls(server, password);
}

function controls({ pid, port, ended, running }: Server, password: string): LocalPostgres {
  const url = (database: string) =>
    `postgres://${SUPERUSER}:${password}@${LOOPBACK}:${port}/${encodeURIComponent(database)}`;
  const signalAll = (signal: "SIGKILL" | "SIGSTOP" | "SIGCONT") => {
    if (running()) signalWithChildren(pid, signal);
  };
  return {
    pid,
    port,
    ended,
    url,
    ensureDatabase: (name) => ensureDatabase(url("postgres"), name),
    pause: () => signalAll("SIGSTOP"),
    resume: () => signalAll("SIGCONT"),
    async kill() {
      signalAll("SIGKILL");
      await ended;
    },
    async stop() {
      signalAll("SIGCONT");
      if (running()) sendSignal(pid, "SIGINT");
      const killTimer = setTimeout(() => signalAll("SIGKILL"), ORDERLY_STOP_MS);
      await ended;
      clearTimeout(killTimer);
    },
  };
}

async function ensureDatabase(serverUrl: string, name: string): Promise<void> {
  // `ssl` is explicit, so that the user's PGSSLMODE does not apply to this server.
  const client = new pg.Client({ connectionString: serverUrl, ssl: false });
  client.on("error", () => {}); // The query in flight rejects with the same error.
  await client.connect();
  try {
    await client.query("select pg_advisory_lock(hashtext($1))", [`create database ${name}`]);
    const found = await client.query("select from pg_database where datname = $1", [name]);
    if (found.rowCount === 0) await client.query(`create database ${pg.escapeIdentifier(name)}`);
  } finally {
    await client.end();
  }
}
