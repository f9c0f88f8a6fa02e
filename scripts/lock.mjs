/** A lock between processes, for scripts that run before any dependency is installed. */

import { mkdirSync, readdirSync, renameSync, rmdirSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";

/**
 * The lock is a folder holding one file, named for its holder's process id. A rename onto a folder
 * succeeds only if that is empty, so taking over from a dead holder has one winner.
 */
export async function withLock(path, work, onWait = () => {}) {
  const claim = `${path}.${process.pid}.${Math.random().toString(36).slice(2)}`;
  mkdirSync(dirname(path), { recursive: true });
  mkdirSync(claim);
  writeFileSync(join(claim, String(process.pid)), "");
  for (let attempt = 0; !take(claim, path); attempt++) {
    if (attempt === 1) onWait();
    await sleep(100);
  }
  try {
    return await work();
  } finally {
    renameSync(path, claim);
    rmSync(join(claim, String(process.pid)));
    rmdirSync(claim);
  }
}

function take(claim, path) {
  try {
    renameSync(claim, path);
    return true;
  } catch (error) {
    if (error.code !== "ENOTEMPTY" && error.code !== "EEXIST") throw error;
  }
  try {
    for (const holder of readdirSync(path)) {
      if (!isAlive(Number(holder))) rmSync(join(path, holder), { force: true });
    }
  } catch (error) {
    if (error.code !== "ENOENT") throw error;
  }
  return false;
}

function isAlive(pid) {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return error.code === "EPERM";
  }
}
