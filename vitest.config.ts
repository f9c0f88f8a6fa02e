import { availableParallelism } from "node:os";
import { fileURLToPath } from "node:url";
import { defineConfig } from "vitest/config";

export default defineConfig({
  // The examples import the package by its name, as a user's tests do.
  resolve: {
    alias: { keyfleet: fileURLToPath(new URL("packages/dev/src/index.ts", import.meta.url)) },
  },
  test: {
    include: ["{packages,services}/*/src/**/*.test.ts", "{test,examples}/**/*.test.ts"],
    globalSetup: ["test/support/global-setup.ts"],
    // Most suites wait on other processes, so even two cores can take two at once.
    maxWorkers: Math.max(availableParallelism() - 1, 2),
    testTimeout: 60_000,
    hookTimeout: 120_000,
  },
});
