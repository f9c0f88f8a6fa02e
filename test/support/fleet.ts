/** Dev fleets for tests, in this process or as the real command. Share one per test file. */

import { spawn } from "node:child_process";
import { once } from "node:events";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { expect, vi } from "vitest";
import { controlPlaneResponses } from "../../packages/aws-protocol/src/responses/control-plane.ts";
import { dataPlaneResponses } from "../../packages/aws-protocol/src/responses/data-plane.ts";
import type { DevFleetOptions } from "../../packages/dev/src/fleet/dev-fleet.ts";
import type { RunningFleet } from "../../packages/dev/src/folder/running-fleet.ts";
import { ensureBuilt } from "../../scripts/bootstrap.mjs";
import {
  type CommandOptions,
  KEYFLEET,
  keyfleet,
  removeFolder,
  scratchFolder,
} from "./keyfleet.ts";

export { keyfleet, removeFolder, scratchFolder };

const RESPONSES = { ...controlPlaneResponses, ...dataPlaneResponses };

export const DATA_KEY = {
  KeyUsage: "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY",
  KeyClass: "SYMMETRIC_KEY",
  KeyAlgorithm: "AES_256",
  KeyModesOfUse: { Encrypt: true, Decrypt: true, Wrap: true, Unwrap: true },
} as const;

/** Retries until `check` stops throwing, and returns its result. */
export const eventually = <Result>(check: () => Result | Promise<Result>, timeout = 30_000) =>
  vi.waitFor(check, { timeout, interval: 25 });

/** The same key's ARN in another region. */
export const arnIn = (region: string, arn: string) =>
  arn.replace(/:[a-z]{2}-[a-z]+-\d+:/, `:${region}:`);

function helpersFor(access: RunningFleet, dataDir: string, options: CommandOptions = {}) {
  const clients = new Map();
  const call = async (region: string, operation: string, input = {}) => {
    if (!clients.has(region)) {
      const { endpoint } = access;
      clients.set(
        region,
        createAwsClient({ endpoint, region, credentials: access, maxAttempts: 1 }),
      );
    }
    const response = await clients.get(region).call(operation, input);
    // Parsing drops unknown members, so this finds any that a cast hid from the compiler.
    expect(response).toEqual(RESPONSES[operation].parse(response));
    return response;
  };
  const cli = (...args: string[]) => keyfleet([...args, "--data-dir", dataDir], options);
  return {
    /** Any AWS operation, tried once. A refusal has the exception's `name`. */
    call,
    /** A command on this fleet: its exit code and output. */
    cli,
    /** A command on this fleet that must succeed: its JSON. */
    async json(...args: string[]) {
      const { code, stdout, stderr } = await cli(...args, "--json");
      expect(code, stderr).toBe(0);
      return JSON.parse(stdout);
    },
    /** Creates an AES data key and returns its ARN. */
    async createKey(region: string, ReplicationRegions?: string[]): Promise<string> {
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions };
      return (await call(region, "CreateKey", input)).Key.KeyArn;
    },
    /** Waits until the primary shows every replica of the key as SYNCHRONIZED. */
    synchronized: (arn: string, timeout?: number) =>
      eventually(async () => {
        const { Key } = await call(arn.split(":")[3], "GetKey", { KeyIdentifier: arn });
        const states = Object.values(Key.ReplicationStatus).map(({ Status }) => Status);
        expect([...new Set(states)]).toEqual(["SYNCHRONIZED"]);
        return Key;
      }, timeout),
    closeClients() {
      for (const client of clients.values()) client.close();
    },
  };
}

/** A fleet in this process, on a free port. Without `dataDir`, `stop` also deletes its folder. */
export async function startTestFleet(options: Partial<DevFleetOptions> = {}) {
  const { startDevFleet } = await import("../../packages/dev/src/fleet/dev-fleet.ts");
  const dataDir = options.dataDir ?? scratchFolder();
  const discard = () => options.dataDir ?? removeFolder(dataDir);
  const fleet = await startDevFleet({ port: 0, ...options, dataDir }).catch((error) => {
    discard();
    throw error;
  });
  const { closeClients, ...helpers } = helpersFor(fleet, dataDir);
  const stop = async () => {
    closeClients();
    await fleet.stop();
    discard();
  };
  return { ...fleet, ...helpers, stop };
}

/** `keyfleet dev` as a child process that leads its own group, as it does in a terminal. */
export async function spawnFleet(
  flags: string[] = [],
  { dataDir: given, ...options }: CommandOptions & { dataDir?: string } = {},
) {
  const { command = KEYFLEET, env, ...rest } = options;
  if (!options.command) await ensureBuilt();
  const dataDir = given ?? scratchFolder();
  const args = [...command.slice(1), "dev", "--json", "--port", "0", "--data-dir", dataDir];
  const child = spawn(command[0], [...args, ...flags], {
    ...rest,
    env: { ...process.env, ...env },
    detached: true,
  });
  const output = { stdout: "", stderr: "" };
  const closed = once(child, "close").then(([code]) => code);
  child.stderr.on("data", (text) => (output.stderr += text));
  const access: RunningFleet = await new Promise((resolve, reject) => {
    child.stdout.on("data", (text) => {
      output.stdout += text;
      if (output.stdout.endsWith("\n")) resolve(JSON.parse(output.stdout));
    });
    closed.then((code) => reject(new Error(`keyfleet dev ended with ${code}: ${output.stderr}`)));
  });
  const { closeClients, ...helpers } = helpersFor(access, dataDir, options);
  /** Signals the whole group, and resolves to the exit code. */
  const stop = async (signal: NodeJS.Signals = "SIGINT") => {
    if (child.exitCode === null && child.signalCode === null) process.kill(-child.pid, signal);
    const code = await closed;
    closeClients();
    if (!given) removeFolder(dataDir);
    return code;
  };
  return { ...access, ...helpers, dataDir, pid: child.pid, output, closed, stop };
}

export type TestFleet = Awaited<ReturnType<typeof startTestFleet>>;
export type SpawnedFleet = Awaited<ReturnType<typeof spawnFleet>>;
