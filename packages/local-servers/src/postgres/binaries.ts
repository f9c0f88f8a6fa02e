/** Finds Postgres binaries that the server's account can run. The machine's own come first. */
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";
import { delimiter, isAbsolute, join, resolve } from "node:path";
import type { Account } from "./account.ts";
import { packagedBinaries } from "./packaged-binaries.ts";

/** Part of the stored format: a data folder opens under this major version alone. */
const MAJOR = 18;
const DEBIAN_FOLDER = `/usr/lib/postgresql/${MAJOR}/bin`;

/** Returns the folder that holds `initdb` and `postgres`. */
export function findBinaries(account: Account | undefined, env = process.env): string {
  const chosen = env.KEYFLEET_POSTGRES_BIN;
  if (chosen === "npm") return packagedBinaries(account);
  if (chosen) {
    const obstacle = obstacleIn(resolve(chosen), account);
    if (obstacle) throw new Error(`KEYFLEET_POSTGRES_BIN is ${chosen}, ${obstacle}.`);
    return resolve(chosen);
  }
  const folders = [...(env.PATH ?? "").split(delimiter).filter(isAbsolute), DEBIAN_FOLDER];
  return folders.find((folder) => !obstacleIn(folder, account)) ?? packagedBinaries(account);
}

function obstacleIn(folder: string, account: Account | undefined): string | undefined {
  const lacking = ["initdb", "postgres"].find((program) => !existsSync(join(folder, program)));
  if (lacking) return `which has no ${lacking}`;
  const options = { ...account, cwd: "/", encoding: "utf8", timeout: 10_000 } as const;
  const { stdout } = spawnSync(join(folder, "postgres"), ["--version"], options);
  const major = /\(PostgreSQL\) (\d+)/.exec(stdout ?? "")?.[1];
  if (!major) return `whose postgres does not run as user ${account?.uid ?? process.getuid?.()}`;
  return Number(major) === MAJOR ? undefined : `which holds Postgres ${major}, not ${MAJOR}`;
}
