/** Python with boto3, the AWS CLI, psec, pyemv and cryptography: real clients and oracles. */

import { devNull } from "node:os";
import { beforeAll } from "vitest";
import { ensurePythonEnvironment, pythonVersion } from "../../scripts/python-env.mjs";
import { describeIfPresent } from "./prerequisites.ts";
import { type RunOptions, run, runOrThrow } from "./processes.ts";

const INSTALL_LIMIT_MS = 600_000;

/** Keeps AWS clients away from the user's own profiles, proxies and instance metadata. */
export const ISOLATED_AWS_ENVIRONMENT = {
  AWS_CONFIG_FILE: devNull,
  AWS_SHARED_CREDENTIALS_FILE: devNull,
  AWS_EC2_METADATA_DISABLED: "true",
  AWS_PROFILE: undefined,
  AWS_SESSION_TOKEN: undefined,
  AWS_PAGER: "",
  NO_PROXY: "127.0.0.1,localhost",
  no_proxy: "127.0.0.1,localhost",
};

let python: Promise<string> | undefined;

/** The path of the environment's Python; `aws` is in the same folder. */
export function pythonPath(): Promise<string> {
  python ??= ensurePythonEnvironment();
  return python;
}

/** `describe` for a suite that needs Python. Without it: a loud skip, or under CI a failure. */
export function describeWithPython(name: string, body: () => void): void {
  describeIfPresent(pythonVersion(), "Python 3.10 or later with its venv module", name, () => {
    beforeAll(async () => void (await pythonPath()), INSTALL_LIMIT_MS);
    body();
  });
}

/** Runs Python source and returns what it printed. Throws if it fails. */
export async function runPython(source: string, options: RunOptions & { args?: string[] } = {}) {
  const { args = [], env, ...rest } = options;
  return runOrThrow(await pythonPath(), ["-B", "-c", source, ...args], {
    ...rest,
    env: { ...ISOLATED_AWS_ENVIRONMENT, ...env },
  });
}

/** Runs Python source that finds `input` in the variable `request`, and prints one JSON value. */
export async function runPythonJson(source: string, input: unknown = null) {
  const prelude = "import json, sys\nrequest = json.load(sys.stdin)\n";
  return JSON.parse(await runPython(prelude + source, { input: JSON.stringify(input) }));
}

export interface AwsTarget {
  endpoint: string;
  accessKeyId: string;
  secretAccessKey: string;
}

/** Runs the stock AWS CLI, whatever its exit code. Its output is JSON. */
export async function runAwsCli(target: AwsTarget, region: string, args: string[]) {
  const where = ["--endpoint-url", target.endpoint, "--region", region, "--output", "json"];
  return run(await pythonPath(), ["-m", "awscli", ...where, ...args], {
    env: {
      ...ISOLATED_AWS_ENVIRONMENT,
      AWS_ACCESS_KEY_ID: target.accessKeyId,
      AWS_SECRET_ACCESS_KEY: target.secretAccessKey,
    },
  });
}
