/** The quick tier's share of the simulator. simulate.test.ts runs seeds 1 to 200. */
import { expect, it } from "vitest";
import { keyfleet } from "../support/keyfleet.ts";

it("runs a few seeds clean", async () => {
  const flags = ["--seed", "201", "--runs", "8", "--no-shrink", "--json"];
  const { code, stdout, stderr } = await keyfleet(["simulate", ...flags]);
  expect(stdout, stderr).not.toBe("");
  expect({ code, ...JSON.parse(stdout) }).toMatchObject({ code: 0, runs: 8, violations: [] });
});
