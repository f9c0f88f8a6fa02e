/** The test tiers, and the source maps of the build. */
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, it } from "vitest";
import { ROOT } from "../scripts/sources.mjs";
import { keyfleet } from "./support/keyfleet.ts";
import { runOrThrow } from "./support/processes.ts";
import { QUICK_TESTS } from "./support/tiers.ts";

async function filesOf(tier: string | undefined, ...filters: string[]) {
  const args = ["list", ...filters, "--filesOnly"];
  const options = { cwd: ROOT, env: { KEYFLEET_TIER: tier } };
  const listing = await runOrThrow(join(ROOT, "node_modules/.bin/vitest"), args, options);
  return listing.trim().split("\n").sort();
}

it("has each test file in exactly one tier", async () => {
  const args = [
    "ls-files",
    "--cached",
    "--others",
    "--exclude-standard",
    "*.test.*s*",
    "*.spec.*s*",
  ];
  const files = (await runOrThrow("git", args, { cwd: ROOT })).trim().split("\n");
  const [quick, slow] = await Promise.all([filesOf(undefined), filesOf("slow")]);
  expect([...quick, ...slow].sort()).toEqual(files.filter((file) => existsSync(file)).sort());
  expect(quick).toEqual(expect.arrayContaining(QUICK_TESTS.filter((it) => !it.includes("*"))));
});

it("runs a file of the slow tier when it is named", async () => {
  expect(await filesOf(undefined, "test/install")).toEqual(["test/install.test.ts"]);
});

it("names the .ts file and line in a stack trace of the built program", async () => {
  const args = ["status", "--config", "no-such-file.yaml"];
  const { stderr } = await keyfleet(args, { env: { KEYFLEET_DEBUG: "1" } });
  const [, file, line] = stderr.match(/\n {4}at (?:.* \()?(\/.*\.ts):(\d+):\d+/) ?? [];
  expect(file, stderr).toBeDefined();
  expect(readFileSync(file, "utf8").split("\n")[Number(line) - 1]).toMatch(/new \w*Error\(/);
  expect(stderr).not.toContain("/dist/");
});
