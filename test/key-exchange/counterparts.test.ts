/** Each method through boto3, against the Python counterpart beside this file. */

import { readdirSync } from "node:fs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { startTestFleet, type TestFleet } from "../support/fleet.ts";
import { run } from "../support/processes.ts";
import { describeWithPython, ISOLATED_AWS_ENVIRONMENT, pythonPath } from "../support/python.ts";

const cwd = import.meta.dirname;
const modules = readdirSync(cwd).filter((file) => /^test_.*\.py$/.test(file));

describeWithPython("key exchange with an independent counterpart", () => {
  const fleets: TestFleet[] = [];
  beforeAll(async () => {
    fleets.push(await startTestFleet(), await startTestFleet({ regions: ["us-east-1"] }));
  });
  afterAll(() => Promise.all(fleets.map((fleet) => fleet.stop())));

  it.each(modules)("%s", { timeout: 240_000 }, async (module) => {
    const access = fleets.map(({ endpoint, accessKeyId, secretAccessKey }) => {
      return { endpoint, accessKeyId, secretAccessKey };
    });
    const env = { ...ISOLATED_AWS_ENVIRONMENT, FLEETS: JSON.stringify(access) };
    const args = ["-B", "-W", "ignore", "-m", "unittest", module];
    const { code, stderr } = await run(await pythonPath(), args, { cwd, env });
    expect(code, stderr).toBe(0);
    expect(stderr).toMatch(/^Ran [1-9]/m);
  });
});
