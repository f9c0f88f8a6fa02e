/** The files that the build is made from. */

import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, relative } from "node:path";
import { fileURLToPath } from "node:url";

export const ROOT = fileURLToPath(new URL("..", import.meta.url));
export const DIST = join(ROOT, "dist");
export const STAMP = join(DIST, ".sources");

const NOT_SOURCE = /^(node_modules|dist|testing|\..*|.*\.test\.tsx?)$/;

export function filesUnder(folder, leftOut = /^$/) {
  if (!existsSync(folder)) return [];
  return readdirSync(folder, { withFileTypes: true })
    .filter(({ name }) => !leftOut.test(name))
    .flatMap((entry) => {
      const path = join(folder, entry.name);
      return entry.isDirectory() ? filesUnder(path, leftOut) : [path];
    })
    .sort();
}

export function sourceFiles() {
  const folders = ["packages", "services", "scripts", "infra", "scenarios"];
  return [
    ...folders.flatMap((folder) => filesUnder(join(ROOT, folder), NOT_SOURCE)),
    ...["package.json", "package-lock.json"].map((name) => join(ROOT, name)).filter(existsSync),
  ];
}

/** By content, since a checkout or a copy changes times without changing anything. */
export function sourcesHash() {
  const hash = createHash("sha256");
  for (const file of sourceFiles()) hash.update(relative(ROOT, file)).update(readFileSync(file));
  return hash.digest("hex");
}
