/** Makes dist/ whole, types included, for `npm pack` and for an install from a git URL. */

import { spawnSync } from "node:child_process";
import { existsSync, mkdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { ensureBuiltOrExit } from "./bootstrap.mjs";
import { DIST, filesUnder, ROOT } from "./sources.mjs";

const TYPES = join(DIST, "types");
const ENTRY = "packages/dev/src/index.ts";

// npm also runs this after an install in the checkout, where the build can wait for its first use.
const isInstall = ["install", "ci", "update", "uninstall"].includes(process.env.npm_command);
if (!(isInstall && `${process.env.INIT_CWD}/`.startsWith(ROOT))) {
  await ensureBuiltOrExit();
  writeTypes();
}

function writeTypes() {
  rmSync(TYPES, { recursive: true, force: true });
  const sources = workspaceSources();
  const problems = emitDeclarations(sources);
  const needed = new Set([ENTRY.replace(/\.ts$/, ".d.ts")].map((file) => join(TYPES, file)));
  for (const file of needed) {
    // A file that the compiler cannot declare matters only if the entry's types lead to it.
    if (!existsSync(file)) throw new Error(`${file} was not written.\n${problems}`);
    // The workspaces are not in the package, so their names become relative paths.
    const text = readFileSync(file, "utf8")
      .replace(
        /"(@keyfleet\/[^"]*)"/g,
        (_, name) => `"./${relative(dirname(file), join(TYPES, sources[name]))}"`,
      )
      .replace(/"(\.[^"]*)\.ts"/g, (_, path) => {
        needed.add(join(dirname(file), `${path}.d.ts`));
        return `"${path}.js"`;
      });
    writeFileSync(file, text);
  }
  for (const file of filesUnder(TYPES)) if (!needed.has(file)) rmSync(file);
}

/** The compiler writes no declarations for what it finds in node_modules, so it gets the paths. */
function emitDeclarations(sources) {
  const paths = Object.entries(sources).map(([name, file]) => [name, [join(ROOT, file)]]);
  const compilerOptions = {
    ...{ noEmit: false, declaration: true, emitDeclarationOnly: true },
    ...{ rootDir: ROOT, outDir: TYPES, paths: Object.fromEntries(paths) },
  };
  const config = {
    extends: "../tsconfig.json",
    compilerOptions,
    files: [join(ROOT, ENTRY)],
    include: [],
  };
  const path = join(ROOT, ".cache/tsconfig.types.json");
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, JSON.stringify(config));
  const options = { cwd: ROOT, encoding: "utf8" };
  return spawnSync(join(ROOT, "node_modules/.bin/tsc"), ["-p", path], options).stdout;
}

/** The source file behind each name that a workspace exports. */
function workspaceSources() {
  const readJson = (file) => JSON.parse(readFileSync(join(ROOT, file), "utf8"));
  const links = Object.values(readJson("package-lock.json").packages).filter(({ link }) => link);
  return Object.fromEntries(
    links.flatMap(({ resolved: folder }) => {
      const { name, exports = {} } = readJson(join(folder, "package.json"));
      return Object.entries(exports).map(([path, file]) => [join(name, path), join(folder, file)]);
    }),
  );
}
