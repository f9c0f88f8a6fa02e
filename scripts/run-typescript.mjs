/** Node 20 cannot run TypeScript, so a program of test/ is bundled into .cache/programs first. */

import { readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { pathToFileURL } from "node:url";
import { ensureBuiltOrExit } from "./bootstrap.mjs";
import { ROOT } from "./sources.mjs";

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

/** Runs `main`. It may start the `others`, from the same folder. */
export async function runTypeScript(main, others = []) {
  await ensureBuiltOrExit();
  const { build } = await import("esbuild");
  const { thirdPartyStaysOutside } = await import("./bundle.mjs");
  const outdir = join(ROOT, ".cache/programs");
  await build({
    absWorkingDir: ROOT,
    entryPoints: [main, ...others],
    outdir,
    bundle: true,
    format: "esm",
    platform: "node",
    logLevel: "error",
    plugins: [thirdPartyStaysOutside, filesStayInPlace],
  });
  await import(pathToFileURL(join(outdir, `${basename(main, ".ts")}.js`)));
}
