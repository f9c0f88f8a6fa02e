/** Postgres's own programs, by version, and PgBouncer. */
import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { chmodSync, existsSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { delimiter, join } from "node:path";
import { onTestFinished } from "vitest";
import { ROOT } from "../../scripts/sources.mjs";
import { freePort } from "./deployment.ts";
import { eventually, removeFolder, scratchFolder } from "./fleet.ts";
import { findProgram } from "./prerequisites.ts";
import { runOrThrow } from "./processes.ts";

const DEBIAN = "/usr/lib/postgresql";
const FOLDERS = [
  process.env.KEYFLEET_POSTGRES_BIN ?? "",
  process.env.KEYFLEET_POSTGRES_15_BIN ?? "",
  ...process.env.PATH.split(delimiter),
  ...(existsSync(DEBIAN) ? readdirSync(DEBIAN).map((major) => join(DEBIAN, major, "bin")) : []),
].filter((folder) => ["pg_dump", "initdb", "postgres"].every((it) => existsSync(join(folder, it))));

/** A folder with a server and its tools, of any version. */
export const POSTGRES_TOOLS = FOLDERS[0];

export const POSTGRES_15 = FOLDERS.find((folder) =>
  / 15\./.test(spawnSync(join(folder, "postgres"), ["--version"]).stdout),
);

export const PGBOUNCER = findProgram("pgbouncer");

/** Runs `backup.sh` or `restore.sh` as docs/operations.md prints it. */
export function runManualScript(name: string, url: string, cwd: string) {
  const page = readFileSync(join(ROOT, "docs/operations.md"), "utf8");
  const [, script] = new RegExp(`title="${name}"\n(.*)`).exec(page);
  const env = { POSTGRES_URL: url, PATH: `${POSTGRES_TOOLS}:${process.env.PATH}` };
  return runOrThrow("sh", ["-ec", script], { cwd, env });
}

/** For one test. Gives the URL that leads to the same database through it. */
export async function startPgBouncer(url: string, settings: Record<string, string | number>) {
  const target = new URL(url);
  const [folder, port] = [scratchFolder(), await freePort()];
  const all = {
    ...{ listen_addr: "127.0.0.1", listen_port: port, unix_socket_dir: "" },
    ...{ auth_type: "scram-sha-256", auth_file: join(folder, "users"), ...settings },
  };
  const lines = Object.entries(all).map(([name, value]) => `${name} = ${value}`);
  const databases = `[databases]\n* = host=${target.hostname} port=${target.port}`;
  writeFileSync(join(folder, "config"), `${databases}\n[pgbouncer]\n${lines.join("\n")}\n`);
  writeFileSync(join(folder, "users"), `"${target.username}" "${target.password}"\n`);
  chmodSync(folder, 0o755);
  // It refuses to run as root.
  const user = process.getuid() === 0 ? ["--user", "nobody"] : [];
  const child = spawn(PGBOUNCER, [...user, join(folder, "config")], { stdio: "ignore" });
  const closed = once(child, "close");
  onTestFinished(async () => {
    child.kill("SIGKILL");
    await closed;
    removeFolder(folder);
  });
  await eventually(async () => {
    const socket = connect(port, "127.0.0.1");
    await once(socket, "connect").finally(() => socket.destroy());
  });
  target.port = String(port);
  return target.href;
}
