/** Installs and builds when needed, reporting on standard error. Needs no dependency itself. */

import { spawnSync } from "node:child_process";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { withLock } from "./lock.mjs";
import { DIST, ROOT, STAMP, sourcesHash } from "./sources.mjs";

const report = (message) => process.stderr.write(`keyfleet: ${message}\n`);

export async function ensureBuilt() {
  if (isInstalled() && isBuilt()) return;
  await withLock(
    join(ROOT, ".cache/build.lock"),
    async () => {
      if (!isInstalled()) install();
      if (isBuilt()) return;
      report("building");
      const hash = sourcesHash();
      await (await import("./bundle.mjs")).bundle();
      writeFileSync(STAMP, hash);
    },
    () => report("waiting for another build"),
  );
}

/** For scripts: a failure ends the process with its message, not with a stack trace. */
export async function ensureBuiltOrExit() {
  const [major, minor] = process.versions.node.split(".").map(Number);
  try {
    if (major < 20 || (major === 20 && minor < 19)) {
      throw new Error(`Node 20.19 or later is needed; this is ${process.versions.node}.`);
    }
    await ensureBuilt();
  } catch (error) {
    report(error.message);
    process.exit(1);
  }
}

function isBuilt() {
  const files = [STAMP, join(DIST, "keyfleet.js")];
  return files.every(existsSync) && readFileSync(STAMP, "utf8") === sourcesHash();
}

/** npm writes its own list of what it installed as the last step of an install. */
function isInstalled() {
  const packagesOf = (file) => JSON.parse(readFileSync(join(ROOT, file), "utf8")).packages;
  if (!existsSync(join(ROOT, "node_modules/.package-lock.json"))) return false;
  const installed = packagesOf("node_modules/.package-lock.json");
  return Object.entries(packagesOf("package-lock.json")).every(
    ([path, { version, optional, peer }]) =>
      !path.includes("node_modules/") ||
      (installed[path] ? installed[path].version === version : optional || peer),
  );
}

/** Not `npm ci`, which would empty node_modules under a keyfleet that is running. */
function install() {
  report("installing dependencies");
  const flags = ["--no-save", "--include=dev", "--no-audit", "--no-fund", "--loglevel=error"];
  const { status } = spawnSync("npm", ["install", ...flags], {
    cwd: ROOT,
    stdio: ["ignore", 2, 2],
  });
  if (status !== 0) throw new Error("npm install failed.");
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await ensureBuiltOrExit();
