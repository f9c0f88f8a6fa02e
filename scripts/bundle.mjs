/**
 * Bundles our workspaces into dist/; third-party packages stay outside.
 *
 * To ship a file or folder, name it in source as `new URL("../relative/path", import.meta.url)`:
 * it is copied to dist/assets and the URL is rewritten. A `.ts` file named that way (a worker or a
 * child process) is bundled as a program of its own. A workspace that has to generate its files
 * does so in the default export of its `build.mjs`, into its own dist/ folder.
 */

import {
  existsSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { basename, dirname, join, relative, resolve } from "node:path";
import { pathToFileURL } from "node:url";
import { build } from "esbuild";
import { DIST, filesUnder, ROOT, sourceFiles } from "./sources.mjs";

const ENTRIES = { keyfleet: "packages/cli/src/bin.ts", index: "packages/dev/src/index.ts" };
const FILE_URL = /new URL\(\s*"(\.{1,2}\/[^"]*)",\s*import\.meta\.url,?\s*\)/g;
const MAP_STACK_TRACES = `import ${JSON.stringify(join(ROOT, "scripts/stack-traces.mjs"))};`;
const KEEP_OLD_CHUNKS_MS = 7 * 24 * 3600 * 1000;

export async function bundle() {
  const sources = sourceFiles();
  for (const step of sources.filter((file) => basename(file) === "build.mjs")) {
    await (await import(pathToFileURL(step))).default();
  }
  const programs = sources
    .filter((file) => file.endsWith(".ts"))
    .flatMap((file) => namedFiles(file).filter((named) => named.endsWith(".ts")));
  const entryPoints = {
    ...ENTRIES,
    ...Object.fromEntries(programs.map((p) => [programName(p), p])),
  };
  const assets = new Set();
  const { outputFiles } = await build({
    absWorkingDir: ROOT,
    entryPoints,
    outdir: DIST,
    chunkNames: "chunk-[hash]",
    bundle: true,
    splitting: true,
    format: "esm",
    platform: "node",
    target: "node20.19",
    sourcemap: true,
    sourcesContent: false,
    write: false,
    logLevel: "error",
    plugins: [thirdPartyStaysOutside, loadSources(assets, entryPoints)],
  });
  const copies = [...assets]
    .flatMap((asset) => (statSync(asset).isDirectory() ? filesUnder(asset) : [asset]))
    .map((file) => ({ path: join(DIST, assetName(file)), contents: readFileSync(file) }));
  publish([...copies, ...outputFiles]);
}

const namedFiles = (file) =>
  [...readFileSync(file, "utf8").matchAll(FILE_URL)].map(([, path]) =>
    resolve(dirname(file), path),
  );
const programName = (file) => relative(ROOT, file).replace(/\.ts$/, "").replaceAll("/", "-");
const assetName = (file) => join("assets", relative(ROOT, file));

export const thirdPartyStaysOutside = {
  name: "third-party-stays-outside",
  setup({ onResolve }) {
    onResolve({ filter: /^[^./]/ }, ({ path, kind }) =>
      kind === "entry-point" || path.startsWith("@keyfleet/") ? undefined : { external: true },
    );
  },
};

/** The library entry is no program: it leaves the stack traces of its host alone. */
const loadSources = (assets, { index: _, ...programs }) => ({
  name: "load-sources",
  setup({ onLoad }) {
    const programFiles = Object.values(programs).map((path) => resolve(ROOT, path));
    onLoad({ filter: /\.ts$/ }, ({ path: file }) => {
      const source = shipNamedFiles(file, assets);
      const contents = programFiles.includes(file) ? `${source}\n${MAP_STACK_TRACES}` : source;
      return { loader: "ts", contents };
    });
  },
});

/** Line breaks are kept, so that the source map's line numbers are those of the file. */
function shipNamedFiles(file, assets) {
  return readFileSync(file, "utf8").replace(FILE_URL, (match, path) => {
    const named = resolve(dirname(file), path);
    const urlOf = (name) => `new URL("./${name}", import.meta.url${match.replace(/./g, "")})`;
    if (named.endsWith(".ts")) return urlOf(`${programName(named)}.js`);
    assets.add(named);
    return urlOf(`${assetName(named)}${path.endsWith("/") ? "/" : ""}`);
  });
}

/**
 * A keyfleet that is running may still load chunks of the build it started from. So files are
 * replaced whole, entry points last, and old chunks stay a while, though not in the package.
 */
function publish(files) {
  const isChunk = (path) => basename(path).startsWith("chunk-");
  const isEntry = ({ path }) => dirname(path) === DIST && !isChunk(path);
  for (const { path, contents } of files.toSorted((a, b) => isEntry(a) - isEntry(b))) {
    mkdirSync(dirname(path), { recursive: true });
    const mode = basename(path) === "keyfleet.js" ? 0o755 : 0o644;
    writeFileSync(`${path}.new`, contents, { mode });
    renameSync(`${path}.new`, path);
  }
  const current = new Set(files.map(({ path }) => path));
  const old = filesUnder(DIST, /^(types|\..*)$/).filter((path) => !current.has(path));
  for (const path of old) {
    if (!isChunk(path) || Date.now() - statSync(path).mtimeMs > KEEP_OLD_CHUNKS_MS) rmSync(path);
  }
  const unpacked = [".sources", ...old.filter(existsSync).map((path) => basename(path))];
  writeFileSync(join(DIST, ".npmignore"), `${unpacked.join("\n")}\n`);
}
