/** What deployed processes say of themselves, and of callers behind a proxy. */
import { readFileSync, writeFileSync } from "node:fs";
import { request as plainRequest } from "node:http";
import { request } from "node:https";
import { join } from "node:path";
import { afterAll, beforeAll, expect, it } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../../scripts/sources.mjs";
import { createLoopbackCertificate } from "../support/certificate.ts";
import { type Deployment, freePort, initDeployment, startProcess } from "../support/deployment.ts";
import { DATA_KEY, eventually, keyfleet } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { NGINX, startNginx } from "../support/nginx.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { describeIfPresent } from "../support/prerequisites.ts";
import { run } from "../support/processes.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const read = (path) => readFileSync(join(ROOT, path), "utf8");
const logged = ({ lines }, message) => lines.filter((line) => line.message === message);
const metrics = async ({ monitor }) => (await fetch(`${monitor}/metrics`)).text();

describeWithKafka("a deployed region", (kafka) => {
  let fleet: Deployment;
  let service: Awaited<ReturnType<typeof startProcess>>;
  let replicators: (typeof service)[];

  beforeAll(async () => {
    const postgres = await createTestDatabase();
    fleet = await initDeployment({ regions: [A], postgres, brokers: kafka.brokers });
    await fleet.edit(({ settings, kafka }) => {
      kafka.logins = { [A]: {} };
      Object.assign(settings, { durability: "local", trustedProxies: ["127.0.0.1/32"] });
    });
    [service, ...replicators] = await Promise.all([
      fleet.serve(A),
      fleet.replicate(A),
      fleet.replicate(A),
    ]);
    await fleet.converged();
  });
  afterAll(() => fleet?.stop());

  describeIfPresent(NGINX, "nginx", "behind nginx", () => {
    const ports = {};
    let tls: { cert: string; key: string };
    let stop: () => Promise<void>;

    beforeAll(async () => {
      for (const name of ["example", "untouched", "listed"]) ports[name] = await freePort();
      tls = await createLoopbackCertificate();
      const { host } = new URL(service.endpoint);
      const example = read("infra/nginx.conf")
        .replaceAll(/127\.0\.0\.1:47\d\d/g, host)
        .replace("listen 443", `listen 127.0.0.1:${ports.example}`)
        .replace("/etc/nginx/keyfleet.crt", join(fleet.dir, fleet.file("crt", tls.cert).file))
        .replace("/etc/nginx/keyfleet.key", join(fleet.dir, fleet.file("key", tls.key).file));
      const untouched = `server {
        listen 127.0.0.1:${ports.untouched}; listen 127.0.0.1:${ports.listed};
        location / { proxy_pass http://${host}; } }`;
      stop = await startNginx(`${example}\n${untouched}`, ports.example);
    });
    afterAll(() => stop?.());

    it("serves both planes as infra/nginx.conf has it", async () => {
      const call = fleet.caller(A, {
        endpoint: `https://127.0.0.1:${ports.example}`,
        ca: tls.cert,
      });
      const { Key } = await call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true });
      // The ARN is in the signed path, percent-encoded.
      const input = {
        KeyIdentifier: Key.KeyArn,
        PlainText: "00".repeat(16),
        EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
      };
      expect(await call("EncryptData", input)).toEqual(await fleet.caller(A)("EncryptData", input));
    });

    it("blames the Host header, which nginx rewrites by default", async () => {
      const refusal = async (port) => {
        const before = logged(service, "Signature refused").length;
        const call = fleet.caller(A, { endpoint: `http://127.0.0.1:${port}` });
        const { name, message } = await call("ListKeys").catch((error) => error);
        expect(name).toBe("InvalidSignatureException");
        await eventually(() =>
          expect(logged(service, "Signature refused")).toHaveLength(before + 1),
        );
        return { ...logged(service, "Signature refused")[before], told: message };
      };
      expect(await refusal(ports.untouched)).toMatchObject({
        ...{ level: "warn", source: "127.0.0.1", accessKeyId: fleet.admin.accessKeyId },
        cause: expect.stringMatching(/^Likely a proxy that rewrites the Host/),
        told: expect.stringContaining(`Host arrived as '${new URL(service.endpoint).host}'`),
      });

      await reload(({ regions }) => regions[0].endpoints.push(`http://127.0.0.1:${ports.listed}`));
      expect(await refusal(ports.listed)).toMatchObject({
        cause: "A proxy rewrote the Host header",
        told: expect.stringContaining(
          `secret is right: you signed Host '127.0.0.1:${ports.listed}'`,
        ),
      });
    });

    // Other systems have only one loopback address.
    it.runIf(process.platform === "linux")(
      "believes only its own proxy on an address",
      async () => {
        async function recorded(endpoint, localAddress, forwardedFor) {
          const send = endpoint.startsWith("https") ? request : plainRequest;
          const headers = { "x-forwarded-for": forwardedFor };
          const options = { method: "POST", headers, localAddress, ca: tls.cert, agent: false };
          const answer = await new Promise((resolve, reject) =>
            send(`${endpoint}/operator/v1/status`, options, resolve).on("error", reject).end(),
          );
          const requestId = answer.resume().headers["x-amzn-requestid"];
          const trail = await fleet.json("audit", "--refused");
          return trail.find(({ event }) => event.requestID === requestId).event.sourceIPAddress;
        }
        const proxy = `https://127.0.0.1:${ports.example}`;
        expect(await recorded(proxy, "127.0.0.2", "192.0.2.9")).toBe("127.0.0.2");
        expect(await recorded(service.endpoint, "127.0.0.3", "192.0.2.9")).toBe("127.0.0.3");
        expect(await recorded(service.endpoint, "127.0.0.1", "192.0.2.9:4433")).toBe("192.0.2.9");
        expect(await recorded(service.endpoint, "127.0.0.1", "<unknown>")).toBe("127.0.0.1");
      },
    );
  });

  it("refuses to trust every address as a proxy", async () => {
    const config = fleet.config();
    config.settings.trustedProxies = ["0.0.0.0/0", "proxy.example"];
    const path = join(fleet.dir, "trusting.json");
    writeFileSync(path, JSON.stringify(config));
    const { stderr } = await keyfleet(["serve", "--config", path, "--region", A]);
    expect(stderr.match(/trustedProxies entry \d: must be an IP address/g)).toHaveLength(2);
  });

  it("passes the image's health check with no flag, and fails it once stopped", async () => {
    const dockerfile = read("infra/Dockerfile");
    const [, ...check] = JSON.parse(/HEALTHCHECK.*\\\n\s*CMD (.*)/.exec(dockerfile)[1]);
    const monitor = /^ENV .*KEYFLEET_MONITOR=(\S+)/m.exec(dockerfile)[1];
    const env = { ...process.env, KEYFLEET_MONITOR: monitor.replace(/\d+$/, await freePort()) };
    const flags = ["--config", fleet.path, "--region", A, "--listen", "127.0.0.1:0"];
    const container = await startProcess(["serve", ...flags], { env });
    const health = async () => (await run(process.execPath, check, { env })).code;
    try {
      await eventually(async () => expect(await health()).toBe(0));
    } finally {
      await container.stop();
    }
    expect(await health()).toBe(1);
  });

  it("says which replicator is active, also after a takeover, and when none is", async () => {
    const active = async () => (await fleet.json("status")).regions[0].activeReplicator;
    const gauge = (value) => `keyfleet_replicator_active{region="${A}"} ${value}`;
    const name = await active();
    const first = replicators.find(({ replicator }) => replicator === name);
    const second = replicators.find((each) => each !== first);
    expect(name).toContain(`/${first.pid}/`);
    expect((await fleet.cli(["status"])).stdout).toContain(name);
    expect(await metrics(first)).toContain(gauge(1));
    expect(await metrics(second)).toContain(gauge(0));
    expect(await metrics(second)).toContain(`process_info{region="${A}",role="replicate"} 1`);
    expect(await metrics(second)).not.toContain('role="serve"');
    expect(logged(second, "This replicator stands by")).not.toEqual([]);

    await first.stop();
    await eventually(async () => expect(await active()).toBe(second.replicator));
    expect(logged(second, "This replicator is active")).not.toEqual([]);
    await second.stop();
    expect((await fleet.cli(["status"])).stdout).toMatch(new RegExp(`^${A} .* none$`, "m"));
    expect(await metrics(service)).toContain(`keyfleet_lease_held{region="${A}"} 0`);
  });

  async function reload(change) {
    const before = logged(service, "Reloaded the config").length;
    await fleet.edit(change);
    await eventually(() => expect(logged(service, "Reloaded the config")[before]).toBeDefined());
  }

  it("asks for no restart when a region is added, and answers without that region", async () => {
    const dir = join(fleet.dir, "new");
    await keyfleet(["init", "--dir", dir, "--regions", B]);
    const [added] = parse(readFileSync(join(dir, "fleet.yaml"), "utf8")).regions;
    added.endpoints = [`http://127.0.0.1:${await freePort()}`];
    const login = { sasl: { username: B, password: { env: "NOT_READ_HERE" } } };
    await reload((config) => {
      config.regions.unshift(added);
      config.kafka.logins[B] = login;
    });
    await reload(({ regions }) => (regions[0].postgres.maxConnections = 9));
    await reload(({ regions }) => (regions[1].postgres.maxConnections = 9));
    const warnings = () => logged(service, "Some changes need a restart");
    await eventually(() => expect(warnings()).toMatchObject([{ parts: "postgres" }]));

    const { code, stdout } = await fleet.cli(["audit", "verify", "--json"]);
    expect(code).toBe(1);
    expect(JSON.parse(stdout)).toMatchObject({
      intact: false,
      regions: [{ region: A, problems: [] }],
      unreachable: [{ region: B, error: expect.stringContaining("ECONNREFUSED") }],
    });
  });
});
