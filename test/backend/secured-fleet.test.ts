/** Three regions of two key services and two replicators each, over TLS and SASL. */
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { Agent } from "node:https";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { PaymentCryptography } from "@aws-sdk/client-payment-cryptography";
import { startLocalPostgres } from "@keyfleet/local-servers";
import { afterAll, beforeAll, expect, it } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../../scripts/sources.mjs";
import { createLoopbackCertificate } from "../support/certificate.ts";
import { type Deployment, initDeployment } from "../support/deployment.ts";
import { arnIn, DATA_KEY, eventually, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithOwnKafka } from "../support/kafka.ts";
import { query } from "../support/postgres.ts";

const REGIONS = ["us-east-1", "us-east-2", "us-west-2"];
const [A, B, C] = REGIONS;
const tls = await createLoopbackCertificate();
const sasl = { username: "keyfleet", password: "a-password-for-this-test" };
const encrypt = (KeyIdentifier) => ({
  KeyIdentifier,
  PlainText: "00".repeat(16),
  EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
});

/** A plain TCP load balancer: in turn, and on to the next when one refuses the connection. */
async function balance(endpoints: string[]) {
  let turn = 0;
  const server = createServer((client) => {
    const attempt = (index, left) => {
      const target = connect(new URL(endpoints[index % endpoints.length]).port, "127.0.0.1");
      target.once("connect", () => {
        left = 0;
        client.pipe(target).pipe(client);
      });
      target.on("error", () => (left > 0 ? attempt(index + 1, left - 1) : client.destroy()));
      client.on("error", () => target.destroy());
    };
    attempt(turn++, endpoints.length - 1);
  });
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `https://127.0.0.1:${server.address().port}`;
}

describeWithOwnKafka(
  "a secured fleet",
  (kafka) => {
    const dataDir = scratchFolder();
    const processes = [];
    const balancers = {};
    const keys = new Map();
    let postgres: Awaited<ReturnType<typeof startLocalPostgres>>;
    let fleet: Deployment;

    beforeAll(async () => {
      const files = { "server.crt": tls.cert, "server.key": tls.key };
      postgres = await startLocalPostgres({ dataDir, files, settings: { ssl: "on" } });
      const { brokers } = kafka;
      fleet = await initDeployment({
        regions: REGIONS,
        postgres: postgres.url("db"),
        brokers,
        instances: 2,
      });
      await fleet.edit((config) => {
        const ca = fleet.file("cert.pem", tls.cert).file;
        config.endpointCa = ca;
        config.settings.durabilityTimeout = "20s";
        config.kafka.tls = { ca };
        config.kafka.sasl = { ...sasl, password: fleet.file("sasl", sasl.password) };
        for (const region of config.regions) {
          region.tls = { cert: ca, key: fleet.file("key.pem", tls.key) };
          region.postgres.tls = { ca };
          region.endpoints = region.endpoints.map((url) => url.replace("http", "https"));
        }
      });
      for (const region of REGIONS) {
        balancers[region] = await balance(fleet.regionOf(region).endpoints);
        for (const instance of [0, 1]) {
          processes.push({ region, start: () => fleet.serve(region, instance) });
          processes.push({ region, start: () => fleet.replicate(region), replicates: true });
        }
      }
      await Promise.all(processes.map(async (each) => (each.running = await each.start())));
      await fleet.converged();
    }, 240_000);

    afterAll(async () => {
      await fleet?.stop();
      await postgres?.stop();
      removeFolder(dataDir);
    });

    const callerOf = (region) =>
      fleet.caller(region, { endpoint: balancers[region], ca: tls.cert, maxAttempts: 3 });

    /** Creates keys through AWS's own SDK and uses them, until the work is done. */
    async function underLoad(writingIn: string[], work: () => Promise<void>) {
      const failures = [];
      let calls = 0;
      let done = false;
      const loops = REGIONS.flatMap((region) => {
        const call = callerOf(region);
        const sdk = new PaymentCryptography({
          ...{ region, endpoint: balancers[region], credentials: { ...fleet.admin } },
          requestHandler: { httpsAgent: new Agent({ ca: tls.cert, keepAlive: true }) },
        });
        const write = async () => {
          const { Key } = await sdk.createKey({ KeyAttributes: DATA_KEY, Exportable: true });
          keys.set(Key.KeyArn, (await call("EncryptData", encrypt(Key.KeyArn))).CipherText);
        };
        const use = async () => {
          const own = [...keys.keys()].filter((arn) => arn.includes(region));
          const arn = own[calls % own.length];
          if (arn) expect((await call("EncryptData", encrypt(arn))).CipherText).toBe(keys.get(arn));
        };
        return (writingIn.includes(region) ? [write, use] : [use]).map(async (step) => {
          for (; !done; calls++, await sleep(step === write ? 200 : 30)) {
            await step().catch((error) =>
              failures.push(`${region} ${error.name}: ${error.message}`),
            );
          }
          if (step === write) sdk.destroy();
        });
      });
      await work().finally(() => (done = true));
      await Promise.all(loops);
      expect(failures).toEqual([]);
      expect(calls).toBeGreaterThan(100);
    }

    async function expectEveryKeyEverywhere() {
      expect(await fleet.converged()).toMatchObject({ keys: keys.size, quarantined: 0 });
      for (const region of REGIONS) {
        const call = callerOf(region);
        for (const [arn, ciphertext] of keys) {
          expect((await call("EncryptData", encrypt(arnIn(region, arn)))).CipherText).toBe(
            ciphertext,
          );
        }
      }
    }

    it("fails no call while every process restarts in turn", { timeout: 300_000 }, async () => {
      for (const region of REGIONS) {
        const ReplicationRegions = REGIONS.filter((other) => other !== region);
        await callerOf(region)("EnableDefaultKeyReplicationRegions", { ReplicationRegions });
      }
      await underLoad(REGIONS, async () => {
        for (const each of processes) {
          expect(await each.running.stop()).toBe(0);
          each.running = await each.start();
          await eventually(async () =>
            expect((await fetch(`${each.running.monitor}/readyz`)).status).toBe(200),
          );
        }
      });
      await expectEveryKeyEverywhere();
      const connections =
        "SELECT DISTINCT ssl FROM pg_stat_ssl JOIN pg_stat_activity USING (pid) WHERE application_name = 'keyfleet'";
      expect(await query(postgres.url("postgres"), connections)).toEqual([{ ssl: true }]);
    });

    it("rotates a region's keys while another is isolated", { timeout: 300_000 }, async () => {
      const isolated = processes.filter(({ region, replicates }) => region === C && replicates);
      await Promise.all(isolated.map(({ running }) => running.stop()));
      await underLoad([A, B], async () => {
        await fleet.json("rotate", "prepare", A);
        await eventually(() => fleet.json("rotate", "activate", A));
        await sleep(5000);
        const early = await fleet.cli(["rotate", "finish", A]);
        expect(early).toMatchObject({ code: 1, stderr: expect.stringContaining(C) });
        await Promise.all(isolated.map(async (each) => (each.running = await each.start())));
      });
      await eventually(() => fleet.json("rotate", "finish", A), 90_000);
      expect(fleet.regionOf(A).rootKeys).toHaveLength(1);

      for (const each of processes.filter(({ region }) => region === A)) {
        await each.running.stop();
        each.running = await each.start();
      }
      await expectEveryKeyEverywhere();
      expect(await fleet.json("rebuild", A)).toMatchObject({ keys: keys.size });
      await expectEveryKeyEverywhere();
      expect(await fleet.json("audit", "verify")).toMatchObject({ intact: true });
    });

    it("has every metric that the alert rules read", async () => {
      const text = await (await fetch(`${processes[4].running.monitor}/metrics`)).text();
      const rules = parse(readFileSync(join(ROOT, "infra/alerts.yml"), "utf8")).groups[0].rules;
      const names = rules.flatMap(({ expr }) => expr.match(/keyfleet_\w+/g));
      expect(names.filter((name) => !new RegExp(`^${name}[{ ]`, "m").test(text))).toEqual([]);
      expect(text).toContain(`keyfleet_link_up{region="${B}",peer="${A}"} 1`);
    });
  },
  () => ({ tls, sasl }),
);
