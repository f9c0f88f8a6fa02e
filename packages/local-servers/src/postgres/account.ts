/** Postgres refuses to run as root, so under root it runs as an unprivileged account. */

import { spawnSync } from "node:child_process";
import { existsSync, lchownSync, readdirSync, statSync } from "node:fs";
import { join } from "node:path";

export interface Account {
  uid: number;
  gid: number;
}

const NOBODY: Account = { uid: 65534, gid: 65534 };

/** Undefined when the server can run as the current user. */
export function chooseAccount(cluster: string): Account | undefined {
  if (process.getuid?.() !== 0) return undefined;
  if (existsSync(cluster)) {
    const { uid, gid } = statSync(cluster);
    if (uid !== 0) return { uid, gid };
  }
  return lookUp("postgres") ?? NOBODY;
}

function lookUp(name: string): Account | undefined {
  const id = (flag: string) => Number(spawnSync("id", [flag, name], { encoding: "utf8" }).stdout);
  const uid = id("-u");
  return uid > 0 ? { uid, gid: id("-g") } : undefined;
}

/** Asks the system, since access lists and mount options count as well as mode bits. */
export function canExecute(account: Account | undefined, path: string): boolean {
  const probe = ["-c", 'test -x "$1"', "sh", path];
  return spawnSync("/bin/sh", probe, { ...account, cwd: "/" }).status === 0;
}

export function handOver(folder: string, account: Account): void {
  for (const entry of readdirSync(folder, { withFileTypes: true })) {
    const path = join(folder, entry.name);
    if (entry.isDirectory()) handOver(path, account);
    else lchownSync(path, account.uid, account.gid);
  }
  lchownSync(folder, account.uid, account.gid);
}
