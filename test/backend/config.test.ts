/** `init`, mistakes in a config, overload, and the compose file's own commands. */
import { once } from "node:events";
import { readFileSync, statSync, writeFileSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import pg from "pg";
import { afterAll, afterEach, expect, it } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../../scripts/sources.mjs";
import { freePort, initDeployment, startProcess } from "../support/deployment.ts";
import { DATA_KEY, eventually, keyfleet, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { javaScriptCaller, tellStory } from "../support/story.ts";

const A = "us-east-1";
const folder = scratchFolder();
afterAll(() => removeFolder(folder));

it("init writes secrets that only their owner can read, and overwrites nothing", async () => {
  const init = () => keyfleet(["init", "--dir", join(folder, "first"), "--json"]);
  const { config, secrets } = JSON.parse((await init()).stdout);
  const contents = () => secrets.map((file) => readFileSync(file, "utf8"));
  const before = contents();
  expect(new Set(secrets.map((file) => statSync(file).mode & 0o777))).toEqual(new Set([0o600]));
  for (const secret of before) expect(readFileSync(config, "utf8")).not.toContain(secret.trim());
  expect(await init()).toMatchObject({ code: 1, stderr: expect.stringContaining("overwrites") });
  expect(contents()).toEqual(before);
});

it.each([
  ["durability: replica", "durability: always", /:6: settings\.durability: must be one of/],
  ["kafka:", "kafka:\n  logins: { mars-1: {} }", /kafka\.logins\.mars-1: is not a region/],
  ["kafka:", "kafka:\n  logins: { us-east-1: {} }", /kafka\.logins: lacks us-east-2/],
  ["listen:", "lisen:", /:\d+: regions entry 1, lisen: unknown field/],
  ["name: us-east-2", "name: us-east-1", /:\d+: regions entry 2, name: is given twice/],
  [/url:\n.*/, "url: postgres://u:hunter2@h/d", /postgres\.url: must be \{file: PATH\}/],
  ["file: secrets/us-east-1/postgres-url", "env: NOT_SET", /postgres\.url: its environment/],
  [/us-east-1\/root-key-\w+/, "us-east-1/none", /rootKeys entry 1: .*no such file/],
  [/us-east-1\/root-key-\w+/, "shared/admin-token", /rootKeys entry 1: must hold 64 hex/],
  ["payment-cryptography:*", "s3:*", /:\d+: .*policies entry 1, Statement entry 1, Action/],
  ["listen: 127.0.0.1", "listen: 0.0.0.0", /--allow-plain-http/],
])("serve refuses a config in which %s became %s", async (good, bad, message) => {
  const path = join(folder, "first/edited.yaml");
  writeFileSync(path, readFileSync(join(folder, "first/fleet.yaml"), "utf8").replace(good, bad));
  const { code, stderr } = await keyfleet(["serve", "--config", path, "--region", A]);
  expect(stderr).toMatch(message);
  expect(stderr).not.toContain("hunter2");
  expect(code).not.toBe(0);
});

describeWithKafka("a region", (kafka) => {
  const stops = [];
  afterEach(() => Promise.all(stops.splice(0).map((stop) => stop())));
  async function deploy(postgres?: string) {
    const options = { regions: [A], postgres: postgres ?? (await createTestDatabase()) };
    const fleet = await initDeployment({ ...options, brokers: kafka.brokers });
    stops.push(fleet.stop);
    return fleet;
  }

  it("does not start with a wrong root key, nor with another fleet's database", async () => {
    const postgres = await createTestDatabase();
    const fleet = await deploy(postgres);
    await Promise.all([fleet.serve(A), fleet.replicate(A)]);
    await fleet.converged();
    await fleet.caller(A)("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true });
    await expect((await deploy(postgres)).serve(A)).rejects.toThrow(/Wrong or missing root key/);
    writeFileSync(join(fleet.dir, fleet.regionOf(A).rootKeys[0].file), "ab".repeat(32));
    await expect(fleet.replicate(A)).rejects.toThrow(/fleet\.yaml:\d+: .*Wrong root key/);
  });

  it("sheds overload, and finishes the calls that it took before it ends", async () => {
    const fleet = await deploy();
    await fleet.edit(({ settings }) =>
      Object.assign(settings, { maxCalls: 8, durability: "local" }),
    );
    const [service] = await Promise.all([fleet.serve(A), fleet.replicate(A)]);
    await fleet.converged();
    const { hostname, port } = new URL(service.endpoint);
    const hogs = Array.from({ length: 40 }, () => connect(port, hostname));
    for (const hog of hogs)
      hog.write("POST / HTTP/1.1\r\nhost: h\r\ncontent-length: 1000000\r\n\r\n");
    const [answer] = await Promise.race(hogs.map((hog) => once(hog, "data")));
    expect(String(answer)).toContain("ThrottlingException");
    for (const hog of hogs) hog.destroy();
    const call = fleet.caller(A);
    await eventually(() => call("ListKeys"));

    const blocker = new pg.Client(fleet.databaseUrl(A));
    await blocker.connect();
    await blocker.query("BEGIN; LOCK keyfleet.journal");
    const outcomes = [];
    const calls = Array.from({ length: 30 }, () =>
      call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true })
        .then(
          () => "created",
          (error) => error.name,
        )
        .then((outcome) => outcomes.push(outcome)),
    );
    await eventually(() => expect(outcomes).toEqual(Array(22).fill("ThrottlingException")));
    const ended = service.stop();
    await eventually(async () =>
      expect((await fetch(`${service.monitor}/readyz`)).status).toBe(503),
    );
    await blocker.end();
    await Promise.all(calls);
    expect(outcomes.slice(22)).toEqual(Array(8).fill("created"));
    expect(await ended).toBe(0);
  });

  it("runs as docker-compose.yml says, with loopback ports for its host names", async () => {
    const { services } = parse(readFileSync(join(ROOT, "docker-compose.yml"), "utf8"), {
      merge: true,
    });
    await keyfleet(["init", "--compose"], { cwd: folder });
    const path = join(folder, "fleet/fleet.yaml");
    const config = parse(readFileSync(path, "utf8"));
    const postgres = await createTestDatabase();
    expect(services.kafka.environment.KAFKA_ADVERTISED_LISTENERS).toContain(
      config.kafka.brokers[0],
    );
    config.kafka.brokers = kafka.brokers;

    const commands = [];
    for (const region of config.regions) {
      const own = services[new URL(region.peerEndpoints[0]).hostname];
      expect(own.ports).toEqual([
        `${new URL(region.endpoints[0]).host}:${region.listen.split(":")[1]}`,
      ]);
      const urlFile = join(folder, "fleet", region.postgres.url.file);
      const { hostname, password } = new URL(readFileSync(urlFile, "utf8"));
      const passwordFile = services[hostname].volumes[1].split(":")[0];
      expect(readFileSync(join(folder, passwordFile), "utf8").trim()).toBe(password);
      writeFileSync(urlFile, `${postgres}-${region.name}`);
      region.listen = `127.0.0.1:${await freePort()}`;
      region.endpoints = [`http://${region.listen}`];
      region.peerEndpoints = region.endpoints;
      for (const { command, volumes } of [own, services[`replicator-${region.name}`]]) {
        const mounted = volumes.map((volume) => volume.split(":")[1]);
        const needed = [...region.rootKeys, region.postgres.url, config.operators[0].token];
        for (const { file } of needed) {
          expect(mounted.some((target) => `/fleet/${file}`.startsWith(`${target}/`))).toBe(true);
        }
        commands.push(
          command.replace("/fleet/fleet.yaml", path).replace("0.0.0.0:9470", "127.0.0.1:0"),
        );
      }
    }
    writeFileSync(path, JSON.stringify(config));
    await Promise.all(
      commands.map(async (command) => stops.push((await startProcess(command.split(" "))).stop)),
    );

    expect((await keyfleet(["status", "--wait", "60s", "--config", path])).code).toBe(0);
    const env = JSON.parse((await keyfleet(["env", "--json", "--config", path])).stdout);
    const credentials = {
      accessKeyId: env.AWS_ACCESS_KEY_ID,
      secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
    };
    await tellStory((region, ...call) => {
      const [endpoint] = config.regions.find(({ name }) => name === region).endpoints;
      return javaScriptCaller({ endpoint, ...credentials })(region, ...call);
    });
  });
});
