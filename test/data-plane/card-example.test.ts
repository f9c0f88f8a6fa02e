import { fileURLToPath } from "node:url";
import { expect, it, onTestFinished } from "vitest";
import { startTestFleet } from "../support/fleet.ts";
import { run } from "../support/processes.ts";
import { describeWithPython, ISOLATED_AWS_ENVIRONMENT, pythonPath } from "../support/python.ts";

const EXAMPLE = fileURLToPath(new URL("../../examples/card-authorization.py", import.meta.url));

describeWithPython("the card example", () => {
  it("authorizes in a replica region while the issuing region is down", async () => {
    const fleet = await startTestFleet();
    onTestFinished(() => fleet.stop());
    const env = {
      ...ISOLATED_AWS_ENVIRONMENT,
      AWS_ENDPOINT_URL: fleet.endpoint,
      AWS_ACCESS_KEY_ID: fleet.accessKeyId,
      AWS_SECRET_ACCESS_KEY: fleet.secretAccessKey,
    };
    const args = [EXAMPLE, "--data-dir", fleet.dataDir];
    const { code, stdout, stderr } = await run(await pythonPath(), args, { env });
    expect(code, stderr).toBe(0);
    expect(stdout).toMatch(/^Purchase in us-east-1: no verdict/m);
    expect(stdout).toMatch(/^Purchase in us-west-2: approved, ARPC [0-9A-F]{16}$/m);
    expect(stdout).toMatch(/^Wrong CVV in us-west-2: declined, INVALID_VALIDATION_DATA$/m);
  }, 120_000);
});
