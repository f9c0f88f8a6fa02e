/** Builds of keyfleet other than this checkout's, as commands to run. */
import { spawnSync } from "node:child_process";
import { existsSync, renameSync, statSync } from "node:fs";
import { tmpdir } from "node:os";
import { join, resolve } from "node:path";
import { ROOT } from "../../scripts/sources.mjs";
import { removeFolder, scratchFolder } from "./keyfleet.ts";
import { runOrThrow } from "./processes.ts";

export const RELEASED_COMMIT = "acebef162d89e4b70a2ecefc6649f6c2d79a5f54";

const commandIn = (checkout: string) => [process.execPath, resolve(checkout, "dist/keyfleet.js")];

/** KEYFLEET_UNDER_TEST names a built checkout, such as an old one on which a test must fail. */
export const UNDER_TEST = commandIn(process.env.KEYFLEET_UNDER_TEST || ROOT);

/** A shallow clone or a source archive lacks it. */
export function hasReleasedCommit(): boolean {
  const args = ["cat-file", "-e", `${RELEASED_COMMIT}^{commit}`];
  return spawnSync("git", args, { cwd: ROOT }).status === 0;
}

/** Builds it from git history once, and keeps it for later runs. */
export async function buildReleased(): Promise<string[]> {
  const folder = join(tmpdir(), `keyfleet-released-${RELEASED_COMMIT.slice(0, 12)}`);
  if (!existsSync(folder)) await checkOutReleased(folder);
  if (statSync(folder).uid !== process.getuid()) {
    throw new Error(`${folder} is another user's, so its code is not run. Set TMPDIR.`);
  }
  await runOrThrow(process.execPath, ["scripts/bootstrap.mjs"], { cwd: folder });
  return commandIn(folder);
}

/** By way of another folder, so that a run which is cut short leaves no half checkout. */
async function checkOutReleased(folder: string) {
  const draft = scratchFolder();
  try {
    await runOrThrow("git", ["clone", "-q", "--no-checkout", ROOT, draft]);
    await runOrThrow("git", ["checkout", "-q", RELEASED_COMMIT], { cwd: draft });
    if (!existsSync(folder)) renameSync(draft, folder);
  } finally {
    removeFolder(draft);
  }
}
