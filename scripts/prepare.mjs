/** Makes dist/ whole, types included, for `npm pack` and for an install from a git URL. */

import { spawnSync } from "node:child_process";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ensureBuiltOrExit } from "./bootstrap.mjs";
import { DIST, filesUnder, ROOT } from "./sources.mjs";

const TYPES = join(DIST, "types");

// npm also runs this after an install in the checkout, where the build can wait for its first use.
const isInstall = ["install", "ci", "update", "uninstall"].includes(process.env.npm_command);
if (!(isInstall && `${process.env.INIT_CWD}/`.startsWith(ROOT))) {
  await ensureBuiltOrExit();
  writeTypes();
}

function writeTypes() {
  rmSync(TYPES, { recursive: true, force: true });
  const tsc = join(ROOT, "node_modules/.bin/tsc");
  const options = { cwd: ROOT, stdio: ["ignore", 2, 2] };
  if (spawnSync(tsc, ["-p", "scripts/tsconfig.types.json"], options).status !== 0) process.exit(1);
  for (const file of filesUnder(TYPES)) {
    const text = readFileSync(file, "utf8")
      .replace(/"@keyfleet\/([\w-]+)([^"]*)"/g, (_, name, subpath) => {
        return `"./${relative(dirname(file), declarationOf(name, subpath))}"`;
      })
      .replace(/"(\.[^"]*)\.ts"/g, '"$1.js"');
    writeFileSync(file, text);
  }
}

/** The workspaces are not in the package, so their names become relative paths. */
function declarationOf(name, subpath) {
  const { packages } = JSON.parse(readFileSync(join(ROOT, "package-lock.json"), "utf8"));
  const folder = packages[`node_modules/@keyfleet/${name}`].resolved;
  const { exports } = JSON.parse(readFileSync(join(ROOT, folder, "package.json"), "utf8"));
  return join(TYPES, folder, exports[`.${subpath}`]);
}
