/** One version of the code under the lab's checks. The mutant exists only in a bundle. */
import { once } from "node:events";
import { readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { Worker } from "node:worker_threads";
import { build } from "esbuild";
import { thirdPartyStaysOutside } from "../../scripts/bundle.mjs";
import { ROOT } from "../../scripts/sources.mjs";
import type { Check, Finding } from "./judge.ts";
import { applyMutant, type Mutant } from "./mutants.ts";

export type Result = Finding | { failure: "crash" | "hang"; detail: string };

const MAX_HEAP_MB = 1500;

/** Each file is read once, so that an edit during a long run cannot pass for a mutant's doing. */
const sources = new Map<string, string>();
let bundles = 0;

export async function withTrial<Value>(
  mutants: Mutant[],
  work: (run: (check: Check, limitMs: number) => Promise<Result>) => Promise<Value>,
): Promise<Value> {
  const program = join(ROOT, `.cache/mutants/${process.pid}-${bundles++}.mjs`);
  await bundle(mutants, program);
  const thread = new Worker(program, { resourceLimits: { maxOldGenerationSizeMb: MAX_HEAP_MB } });
  // The thread may die between two checks. The next one reports that.
  const death = once(thread, "exit").then(
    ([code]) => `The thread exited with status ${code}.`,
    (error) => String(error?.message ?? error).split("\n")[0],
  );
  try {
    return await work((check, limitMs) => ask(thread, death, check, limitMs));
  } finally {
    await thread.terminate();
    rmSync(program);
  }
}

function ask(thread: Worker, death: Promise<string>, check: Check, limitMs: number) {
  let timer: NodeJS.Timeout;
  return new Promise<Result>((resolve) => {
    const detail = `No answer within ${Math.round(limitMs / 1000)} s.`;
    timer = setTimeout(resolve, limitMs, { failure: "hang", detail });
    death.then((detail) => resolve({ failure: "crash", detail }));
    thread.once("message", resolve).postMessage(check);
  }).finally(() => clearTimeout(timer));
}

async function bundle(mutants: Mutant[], outfile: string): Promise<void> {
  const load = ({ path }) => {
    if (!sources.has(path)) sources.set(path, readFileSync(path, "utf8"));
    const own = mutants.filter(({ file }) => path === join(ROOT, file));
    const text = own.reduce(applyMutant, sources.get(path));
    // In two parts, or the bundling of this very file would replace it.
    const ownUrl = ["import.meta", "url"].join(".");
    return { contents: text.replaceAll(ownUrl, JSON.stringify(pathToFileURL(path))), loader: "ts" };
  };
  await build({
    absWorkingDir: ROOT,
    entryPoints: ["test/mutation/judge.ts"],
    outfile,
    bundle: true,
    format: "esm",
    platform: "node",
    logLevel: "silent",
    plugins: [
      thirdPartyStaysOutside,
      { name: "mutate", setup: ({ onLoad }) => onLoad({ filter: /\.ts$/ }, load) },
    ],
  });
}
