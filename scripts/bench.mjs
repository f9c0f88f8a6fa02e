/** `npm run bench`: Node 20 cannot run TypeScript, so the benchmark's programs are bundled first. */

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ensureBuiltOrExit } from "./bootstrap.mjs";
import { ROOT } from "./sources.mjs";

await ensureBuiltOrExit();
const { build } = await import("esbuild");
const { thirdPartyStaysOutside } = await import("./bundle.mjs");

const filesStayInPlace = {
  name: "files-stay-in-place",
  setup({ onLoad }) {
    onLoad({ filter: /\.(ts|mjs)$/ }, ({ path }) => {
      const url = JSON.stringify(pathToFileURL(path));
      return {
        contents: readFileSync(path, "utf8").replaceAll("import.meta.url", url),
        loader: "ts",
      };
    });
  },
};

const outdir = join(ROOT, ".cache/bench");
await build({
  absWorkingDir: ROOT,
  entryPoints: ["main", "echo-server", "bare-pipeline"].map((name) => `test/benchmarks/${name}.ts`),
  outdir,
  bundle: true,
  format: "esm",
  platform: "node",
  logLevel: "error",
  plugins: [thirdPartyStaysOutside, filesStayInPlace],
});
await import(pathToFileURL(join(outdir, "main.js")));
