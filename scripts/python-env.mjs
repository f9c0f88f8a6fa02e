/**
 * A virtual environment with test/requirements.txt, kept in the user's cache folder.
 * Run as a script, it makes the environment if need be and prints the path of its Python.
 */

import { execFile, spawnSync } from "node:child_process";
import { createHash } from "node:crypto";
import { existsSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { withLock } from "./lock.mjs";

const REQUIREMENTS = fileURLToPath(new URL("../test/requirements.txt", import.meta.url));
const PROBE = "import sys, venv, ensurepip; assert sys.version_info >= (3, 10); print(sys.version)";
const run = promisify(execFile);

/** Undefined without Python 3.10 or later and its venv module. */
export function pythonVersion() {
  const { status, stdout } = spawnSync("python3", ["-c", PROBE], { encoding: "utf8" });
  return status === 0 ? stdout : undefined;
}

export async function ensurePythonEnvironment() {
  const version = pythonVersion();
  if (!version) throw new Error("Python 3.10 or later, with its venv module, was not found.");
  const hash = createHash("sha256").update(version).update(readFileSync(REQUIREMENTS));
  const cache = process.env.XDG_CACHE_HOME || join(homedir(), ".cache");
  const folder = join(cache, "keyfleet", `python-${hash.digest("hex").slice(0, 12)}`);
  const python = join(folder, "bin", "python");
  const marker = join(folder, "complete");
  const isComplete = () => existsSync(marker) && existsSync(python);
  if (isComplete()) return python;
  await withLock(`${folder}.lock`, async () => {
    if (isComplete()) return;
    process.stderr.write(`Installing the tests' Python packages into ${folder}\n`);
    rmSync(folder, { recursive: true, force: true });
    await run("python3", ["-m", "venv", folder]);
    await run(python, ["-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS]);
    writeFileSync(marker, "");
  });
  return python;
}

if (process.argv[1] === fileURLToPath(import.meta.url)) {
  console.log(await ensurePythonEnvironment());
}
