/** A deployment whose links can be cut, and whose processes each have a build and a clock. */
import { renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseAddress } from "@keyfleet/log";
import { callOperator } from "@keyfleet/operator-api";
import { expect, onTestFinished } from "vitest";
import { startTcpProxy } from "../../packages/lab/src/chaos/tcp-proxy.ts";
import { ensureBuilt } from "../../scripts/bootstrap.mjs";
import { UNDER_TEST } from "./builds.ts";
import { backUpDatabase, createDatabase, shiftDatabaseClock } from "./databases.ts";
import { initDeployment, startProcess } from "./deployment.ts";
import { arnIn, DATA_KEY, eventually } from "./fleet.ts";
import type { TestKafka } from "./kafka.ts";
import { createTestDatabase } from "./postgres.ts";
import { topicsOf } from "./topics.ts";

export const [A, B] = ["us-east-1", "us-west-2"];
const HEARTBEAT_MS = 400;
/** Twice what a lease lasts, and what a silent peer is waited for. */
export const SETTLING_BEATS = 8;
const SHIFTED_CLOCK = new URL("shifted-clock.mjs", import.meta.url);

export const beats = (count: number) => sleep(count * HEARTBEAT_MS);

/** For what must not happen: `check` has to pass at each of several heartbeats. */
export async function throughout(check: () => Promise<unknown>) {
  for (let beat = 0; beat < SETTLING_BEATS; beat++) {
    await check();
    await beats(1);
  }
}

export const readyz = async ({ monitor }) => (await fetch(`${monitor}/readyz`)).status;

/** Two regions at work. */
export async function startDeployment(kafka: TestKafka) {
  const fleet = await planDeployment(kafka);
  await fleet.start(A, B);
  await fleet.converged();
  return fleet;
}

/** No process runs yet. All that is started ends with the test. `urls` are databases by region. */
export async function planDeployment(kafka: TestKafka, options = {}) {
  const regions = [A, B];
  const { command = UNDER_TEST, urls = {}, settings } = options;
  await ensureBuilt();
  const postgres = await createTestDatabase();
  const base = await initDeployment({ regions, postgres, brokers: kafka.brokers, command });
  const databaseUrl = (region: string) => urls[region] ?? base.databaseUrl(region);
  for (const region of regions) {
    await createDatabase(databaseUrl(region));
    base.file(base.regionOf(region).postgres.url.file, databaseUrl(region));
  }
  await base.edit((config) => {
    config.settings = { durability: "local", heartbeat: `${HEARTBEAT_MS}ms`, ...settings };
  });
  const network = await startNetwork(base, kafka.brokers);
  const processes = processesOf(base, network.configPath, command);
  onTestFinished(async () => {
    await processes.kill(...regions);
    network.close();
    await base.stop();
  });
  const token = base.secret("shared/admin-token");

  return {
    ...{ ...base, ...network, ...processes, ...keysOf(base, processes.clockOf), databaseUrl },
    topics: topicsOf(kafka, base.config().name),
    /** A method of the operator API, at that region's key service. */
    operator: (region: string, method: string, input = {}) =>
      callOperator({ endpoint: base.regionOf(region).endpoints[0], token }, method, input),
    async converged() {
      const { stdout, stderr } = await base.cli(["status", "--wait", "30s", "--json"]);
      expect(stdout, stderr).not.toBe("");
      expect(JSON.parse(stdout)).toMatchObject({ converged: true, problems: [] });
      return JSON.parse(stdout);
    },
    /** Of a stopped region: its database, its processes and its clients. */
    async setClock(region: string, shiftMs: number) {
      processes.clockShifts.set(region, shiftMs);
      await shiftDatabaseClock(databaseUrl(region), shiftMs);
    },
    /** Leaves the region stopped, and gives the function that restores its database. */
    async stopAndBackUp(region: string) {
      await processes.stop(region);
      return backUpDatabase(databaseUrl(region));
    },
  };
}

/** Each region has its own copy of the config, with a proxy of its own to each topic. */
async function startNetwork(base, brokers: string[]) {
  const regions = base.config().regions.map(({ name }) => name);
  const links = [];
  for (const reader of regions) {
    for (const topic of regions) {
      for (const broker of brokers) {
        const { host, port } = parseAddress(broker);
        links.push({ reader, topic, broker, proxy: await startTcpProxy(() => port, host) });
      }
    }
  }
  const configPath = (region: string) => join(base.dir, `${region}.json`);

  /** The fleet's config, as `change` alters it for that region alone. */
  function configure(region: string, change = (_config) => {}) {
    const config = base.config();
    for (const each of config.regions) {
      const routes = links
        .filter(({ reader, topic }) => reader === region && topic === each.name)
        .map(({ broker, proxy }) => [broker, `127.0.0.1:${proxy.port}`]);
      each.kafka = { brokers, routes: Object.fromEntries(routes) };
    }
    change(config);
    writeFileSync(`${configPath(region)}.draft`, JSON.stringify(config));
    renameSync(`${configPath(region)}.draft`, configPath(region));
  }
  for (const region of regions) configure(region);

  return {
    configPath,
    configure,
    /** Those regions can no longer reach the topic of `from`. */
    cut(from: string, ...readers: string[]) {
      for (const { reader, topic, proxy } of links) {
        if (topic === from && readers.includes(reader)) proxy.set({ cut: "reset" });
      }
    },
    heal() {
      for (const { proxy } of links) proxy.set({});
    },
    close() {
      for (const { proxy } of links) proxy.close();
    },
  };
}

function processesOf(base, configPath, defaultCommand: string[]) {
  const started = [];
  const clockShifts = new Map<string, number>();
  const clockOf = (region: string) => clockShifts.get(region) ?? 0;

  /** `role` is `serve` or `replicate`. */
  async function launch(region: string, role: string, options = {}) {
    const { command = defaultCommand, clockShiftMs = clockOf(region) } = options;
    const { listen = new URL(base.regionOf(region).endpoints[0]).host } = options;
    const args = [role, "--config", configPath(region), "--region", region];
    args.push("--monitor", "127.0.0.1:0", ...(role === "serve" ? ["--listen", listen] : []));
    const preload = clockShiftMs ? ["--import", `${SHIFTED_CLOCK}?ms=${clockShiftMs}`] : [];
    const child = await startProcess(args, { command: command.toSpliced(1, 0, ...preload) });
    started.push({ ...child, region, role });
    return child;
  }
  const signal = (name: string, regions: string[]) =>
    Promise.all(
      started.filter(({ region }) => regions.includes(region)).map((it) => it.stop(name)),
    );

  return {
    ...{ launch, clockShifts, clockOf },
    /** The one that was started last. */
    process: (region: string, role: string) =>
      started.findLast((each) => each.region === region && each.role === role),
    logLines: () => started.flatMap(({ lines }) => lines),
    start: (...regions: string[]) =>
      Promise.all(
        regions.flatMap((region) => [launch(region, "serve"), launch(region, "replicate")]),
      ),
    stop: (...regions: string[]) => signal("SIGTERM", regions),
    kill: (...regions: string[]) => signal("SIGKILL", regions),
  };
}

function keysOf(base, clockOf) {
  const callers = new Map();
  function call(region: string, operation: string, input = {}) {
    const now = () => Date.now() + clockOf(region);
    if (!callers.has(region)) callers.set(region, base.caller(region, { now }));
    return callers.get(region)(operation, input);
  }
  /** `arn` is the key's in any region. */
  const onKey = (region: string, operation: string, arn: string, more = {}) =>
    call(region, operation, { KeyIdentifier: arnIn(region, arn), ...more });
  const block = {
    PlainText: "00".repeat(16),
    EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
  };
  return {
    call,
    onKey,
    async createKey(region: string, replicas: string[]): Promise<string> {
      const ReplicationRegions = replicas.length > 0 ? replicas : undefined;
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions };
      return (await call(region, "CreateKey", input)).Key.KeyArn;
    },
    getKey: async (region: string, arn: string) => (await onKey(region, "GetKey", arn)).Key,
    /** Encrypts a block. Gives the ciphertext, or the name of the refusal. */
    use: (region: string, arn: string): Promise<string> =>
      onKey(region, "EncryptData", arn, block).then(
        ({ CipherText }) => CipherText,
        ({ name }) => name,
      ),
  };
}

/** What `use` gives. */
export const CIPHERTEXT = /^[0-9A-F]{32}$/i;
export const STOPPED = "ValidationException";
export const UNAVAILABLE = "ServiceUnavailableException";

/** Waits until the region's recovery has ended, by catching up or by giving up on its peers. */
export function recovered(fleet, region: string) {
  return eventually(async () => {
    const { regions } = await fleet.operator(region, "status");
    expect(regions.find((each) => each.region === region).standing).toBe("ready");
  });
}
