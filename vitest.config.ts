import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defaultExclude, defineConfig } from "vitest/config";
import { parseCLI } from "vitest/node";
import { TIERS } from "./test/support/tiers.ts";

// A file that is named on the command line runs whatever its tier.
const namesFiles =
  parseCLI(["vitest", ...process.argv.slice(2)], { allowUnknownOptions: true }).filter.length > 0;
const tier = TIERS[process.env.KEYFLEET_TIER || (namesFiles ? "all" : "quick")];
if (!tier) throw new Error(`KEYFLEET_TIER must be one of ${Object.keys(TIERS).join(", ")}.`);

export default defineConfig({
  // The examples import the package by its name, as a user's tests do.
  resolve: {
    alias: { keyfleet: fileURLToPath(new URL("packages/dev/src/index.ts", import.meta.url)) },
  },
  test: {
    include: tier.include,
    exclude: [...defaultExclude, ...tier.exclude],
    globalSetup: ["test/support/global-setup.ts", "test/support/rebuild-on-change.ts"],
    // Most suites wait on other processes, so even two cores can take two at once.
    maxWorkers: Math.max(availableParallelism() - 1, 2),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
