/** The built command, and folders to run it in. Benchmarks use this too, so it needs no vitest. */
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { ensureBuilt } from "../../scripts/bootstrap.mjs";
import { DIST } from "../../scripts/sources.mjs";
import { type RunOptions, run } from "./processes.ts";

export const KEYFLEET = [process.execPath, join(DIST, "keyfleet.js")];

export const scratchFolder = () => mkdtempSync(join(tmpdir(), "keyfleet-test-"));
export const removeFolder = (path: string) =>
  rmSync(path, { recursive: true, force: true, maxRetries: 10 });

export interface CommandOptions extends RunOptions {
  /** What stands for `keyfleet`. Default: this checkout's build. */
  command?: string[];
}

/** Runs a keyfleet command to its end, whatever its exit code. */
export async function keyfleet(args: string[], { command, ...options }: CommandOptions = {}) {
  if (!command) await ensureBuilt();
  const [program, ...first] = command ?? KEYFLEET;
  return run(program, [...first, ...args], options);
}
