/** A fleet as a platform team runs it: `init`, then `serve` and `replicate` processes. */
import { spawn } from "node:child_process";
import { randomInt } from "node:crypto";
import { once } from "node:events";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { createServer } from "node:net";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { parse, stringify } from "yaml";
import { KEYFLEET, keyfleet, removeFolder, scratchFolder } from "./keyfleet.ts";

const givenPorts = new Set<number>();

/** From below the ephemeral ports, which any connection may take before the process listens. */
export async function freePort(): Promise<number> {
  const port = randomInt(10_000, 32_000);
  if (givenPorts.has(port)) return freePort();
  givenPorts.add(port);
  const probe = createServer().listen(port, "127.0.0.1");
  const isFree = await once(probe, "listening").catch(() => false);
  if (!isFree) return freePort();
  await once(probe.close(), "close");
  return port;
}

/** Resolves once the process logs that it has started. `lines` are its JSON log lines so far. */
export async function startProcess(args: string[], { command = KEYFLEET, ...options } = {}) {
  const child = spawn(command[0], [...command.slice(1), ...args], options);
  const closed = once(child, "close").then(([code]) => code);
  const lines = [];
  let stderr = "";
  child.stderr.on("data", (text) => (stderr += text));
  const log = createInterface(child.stdout);
  const started = await new Promise((resolve, reject) => {
    log.on("line", (line) => {
      lines.push(JSON.parse(line));
      if (lines.at(-1).message === "Started") resolve(lines.at(-1));
    });
    closed.then((code) => reject(new Error(`keyfleet ${args[0]} ended with ${code}: ${stderr}`)));
  });
  const stop = (signal = "SIGTERM") => {
    child.kill(signal);
    return closed;
  };
  const ignoreLog = () => {
    log.close();
    child.stdout.resume();
  };
  return { ...started, lines, pid: child.pid, stop, ignoreLog };
}

/**
 * `postgres` is the URL of any database on the server, and `command` stands for `keyfleet`.
 * `edit` shapes the config before any start.
 */
export async function initDeployment({
  regions,
  postgres,
  brokers,
  instances = 1,
  command,
  initFlags = [],
}) {
  const dir = scratchFolder();
  const path = join(dir, "fleet.yaml");
  const database = `${postgres}-{region}`;
  const flags = ["--regions", regions.join(), "--postgres", database, "--kafka", brokers.join()];
  const init = await keyfleet(["init", "--dir", dir, ...flags, ...initFlags], { command });
  if (init.code !== 0) throw new Error(init.stderr);
  const running = [];
  const clients = [];

  const config = () => parse(readFileSync(path, "utf8"));
  const secret = (name: string) => readFileSync(join(dir, "secrets", name), "utf8").trim();
  const regionOf = (name: string) => config().regions.find((region) => region.name === name);
  async function edit(change) {
    const edited = config();
    await change(edited);
    writeFileSync(`${path}.draft`, stringify(edited, { aliasDuplicateObjects: false }));
    renameSync(`${path}.draft`, path);
  }
  await edit(async (edited) => {
    for (const region of edited.regions) {
      const ports = await Promise.all(Array.from({ length: instances }, freePort));
      region.endpoints = ports.map((port) => `http://127.0.0.1:${port}`);
    }
  });
  const admin = {
    accessKeyId: config().accounts[0].principals[0].accessKeys[0].id,
    secretAccessKey: secret("shared/admin-secret-key"),
  };

  async function start(role: string, region: string, ...more: string[]) {
    const common = ["--config", path, "--region", region, "--monitor", "127.0.0.1:0"];
    const started = await startProcess([role, ...common, ...more], { command });
    running.push(started);
    return started;
  }
  const serve = (region: string, instance = 0, ...more: string[]) =>
    start("serve", region, "--listen", new URL(regionOf(region).endpoints[instance]).host, ...more);
  const replicate = (region: string) => start("replicate", region);
  const cli = (args: string[], env = {}) => keyfleet([...args, "--config", path], { env, command });
  async function json(...args: string[]) {
    const { code, stdout, stderr } = await cli([...args, "--json"]);
    if (code !== 0) throw new Error(`keyfleet ${args[0]} ended with ${code}: ${stderr}${stdout}`);
    return JSON.parse(stdout);
  }

  return {
    ...{ dir, path, admin, config, regionOf, secret, edit, serve, replicate, cli, json },
    databaseUrl: (region: string) => database.replace("{region}", region),
    /** Writes a file beside the config, and gives the config's way to name it. */
    file(name: string, text: string) {
      writeFileSync(join(dir, name), text, { mode: 0o600 });
      return { file: name };
    },
    /** A function that makes AWS calls, each tried once. */
    caller(region: string, { instance = 0, credentials = admin, ...options } = {}) {
      const endpoint = regionOf(region).endpoints[instance];
      const client = createAwsClient({ endpoint, region, credentials, maxAttempts: 1, ...options });
      clients.push(client);
      return (operation: string, input = {}) => client.call(operation, input);
    },
    converged: () => json("status", "--wait", "60s"),
    logLines: () => running.flatMap(({ lines }) => lines),
    async stop() {
      for (const client of clients) client.close();
      await Promise.all(running.map((each) => each.stop("SIGKILL")));
      removeFolder(dir);
    },
  };
}

export type Deployment = Awaited<ReturnType<typeof initDeployment>>;
