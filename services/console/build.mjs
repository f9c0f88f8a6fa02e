/** Bundles the page, libraries included, so that the installed package needs none of them. */
import { fileURLToPath } from "node:url";
import { build } from "esbuild";

export default function buildPage() {
  return build({
    absWorkingDir: fileURLToPath(new URL(".", import.meta.url)),
    entryPoints: {
      console: "src/page/main.tsx",
      index: "src/page/index.html",
      icon: "src/page/icon.svg",
    },
    loader: { ".html": "copy", ".svg": "copy" },
    outdir: "dist",
    bundle: true,
    minify: true,
    format: "esm",
    logLevel: "error",
  });
}
