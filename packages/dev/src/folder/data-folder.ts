/** The folder in which a dev fleet keeps everything: secrets, Postgres and, if used, Kafka. */

import { randomBytes } from "node:crypto";
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { join, resolve } from "node:path";
import { CommandError } from "@keyfleet/runtime/errors";
import { newAccessKey, newToken } from "@keyfleet/runtime/secrets";
import { readUserFile } from "@keyfleet/runtime/user-file";
import { ROOT_KEY_LENGTH } from "@keyfleet/sealing";
import { z } from "zod";
import { lockFolder } from "./folder-lock.ts";
import { writePrivateFile } from "./private-file.ts";
import { RUNNING_FILE } from "./running-fleet.ts";

const STATE_FILE = "fleet.json";

const savedState = z.object({
  format: z.literal(1),
  /** Keeps this fleet's topics apart from others' on a shared Kafka. */
  fleetId: z.string(),
  accessKeyId: z.string(),
  secretAccessKey: z.string(),
  operatorToken: z.string(),
  /** The first region is the default one. */
  rootKeys: z.record(z.string(), z.hex().length(2 * ROOT_KEY_LENGTH)),
  clockAheadMs: z.int().min(0),
});
export type SavedState = z.infer<typeof savedState>;

export interface DataFolder {
  readonly path: string;
  readonly state: SavedState;
  save(change: Partial<SavedState>): void;
  release(): void;
}

/** Makes the folder if need be, and locks it. Nothing is saved until `save` is called. */
export async function openDataFolder(dataDir: string): Promise<DataFolder> {
  const path = resolve(dataDir);
  const release = createAndLock(path);
  try {
    rmSync(join(path, RUNNING_FILE), { force: true });
    const state = await loadState(path);
    const save = (change: Partial<SavedState>) => {
      const text = JSON.stringify({ ...state, ...change }, null, 2);
      writePrivateFile(join(path, STATE_FILE), `${text}\n`);
      Object.assign(state, change);
    };
    return { path, state, save, release };
  } catch (error) {
    release();
    throw error;
  }
}

/** Gives each new region a root key. Regions that the folder already has stay. */
export function withRegions(state: SavedState, regions: readonly string[]) {
  const rootKeyOf = (region: string) =>
    state.rootKeys[region] ?? randomBytes(ROOT_KEY_LENGTH).toString("hex");
  const named = Object.fromEntries(regions.map((region) => [region, rootKeyOf(region)]));
  return { ...named, ...state.rootKeys };
}

function createAndLock(path: string): () => void {
  try {
    // Under root, Postgres runs as another user, who must enter the folder but reads no secret.
    mkdirSync(path, { recursive: true, mode: process.getuid?.() === 0 ? 0o711 : 0o700 });
    // Secrets must not be committed by a `git add` in the user's own project.
    if (readdirSync(path).length === 0) writeFileSync(join(path, ".gitignore"), "*\n");
    return lockFolder(path);
  } catch (error) {
    if (error instanceof CommandError) throw error;
    throw new CommandError(`${path} cannot be the data folder: ${(error as Error).message}`);
  }
}

async function loadState(path: string): Promise<SavedState> {
  const file = join(path, STATE_FILE);
  if (existsSync(file)) return (await readUserFile(file, savedState)).value;
  if (existsSync(join(path, "postgres"))) {
    throw new CommandError(
      `${file} is missing, and without its root keys the databases beside it cannot be read. ` +
        "Put it back, or choose another folder with --data-dir.",
    );
  }
  return {
    format: 1,
    fleetId: randomBytes(6).toString("hex"),
    ...newAccessKey("KFDV"),
    operatorToken: newToken(),
    rootKeys: {},
    clockAheadMs: 0,
  };
}
