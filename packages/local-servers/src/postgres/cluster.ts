/** The files of a local server: its password and its cluster, Postgres's own data folder. */

import { randomBytes } from "node:crypto";
import {
  chmodSync,
  existsSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { exitOf } from "../processes.ts";
import { type Account, handOver } from "./account.ts";
import { type Installation, launch } from "./launch.ts";

export const SUPERUSER = "keyfleet";
const STAGING_PREFIX = "initdb-";

/** Returns the superuser's password. */
export async function ensureCluster(installation: Installation, cluster: string): Promise<string> {
  const passwordFile = join(dirname(cluster), "password");
  if (!existsSync(cluster)) {
    const password = randomBytes(24).toString("hex");
    writeFileSync(passwordFile, password, { mode: 0o600, flush: true });
    await initialize(installation, cluster, password);
  }
  if (!existsSync(passwordFile)) {
    throw new Error(`${passwordFile} is missing, so ${cluster} cannot be opened.`);
  }
  adopt(cluster, installation.account);
  return readFileSync(passwordFile, "utf8").trim();
}

/** initdb works in a staging folder, so a cluster that exists is always complete. */
async function initialize(installation: Installation, cluster: string, password: string) {
  const parent = dirname(cluster);
  for (const name of readdirSync(parent).filter((each) => each.startsWith(STAGING_PREFIX))) {
    rmSync(join(parent, name), { recursive: true, force: true, maxRetries: 10 });
  }
  const staging = mkdtempSync(join(parent, STAGING_PREFIX));
  writeFileSync(join(staging, "password"), password, { mode: 0o600 });
  if (installation.account) handOver(staging, installation.account);
  const initdb = launch(installation, "initdb", staging, (folder) => [
    `--pgdata=${folder}/cluster`,
    `--pwfile=${folder}/password`,
    `--username=${SUPERUSER}`,
    "--auth=scram-sha-256",
    "--encoding=UTF8",
    "--locale=C",
    "--no-instructions",
  ]);
  const outcome = await exitOf(initdb);
  if (outcome === 0) renameSync(join(staging, "cluster"), cluster);
  rmSync(staging, { recursive: true, force: true });
  if (outcome !== 0) throw failureWithLog(`initdb failed (${outcome})`, installation.logFile);
}

/** A cluster restored from a copy has the copier's owner and modes, which Postgres refuses. */
function adopt(cluster: string, account: Account | undefined): void {
  const owner = statSync(cluster).uid;
  if (account && owner !== account.uid) handOver(cluster, account);
  if (!account && owner !== process.getuid?.()) {
    throw new Error(
      `${cluster} belongs to user ${owner}. Run as the user who made it, or change its owner.`,
    );
  }
  chmodSync(cluster, 0o700);
}

export function failureWithLog(what: string, logFile: string): Error {
  const lastLines = readFileSync(logFile, "utf8").trim().split("\n").slice(-6).join("\n");
  return new Error(`${what}. The end of ${logFile}:\n${lastLines}`);
}
