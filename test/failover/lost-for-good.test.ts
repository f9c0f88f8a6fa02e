/** A deployed fleet loses its primary region for good, and its operator follows the runbook. */
import { spawn } from "node:child_process";
import { once } from "node:events";
import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { createInterface } from "node:readline";
import { expect, it, onTestFinished } from "vitest";
import { parse } from "yaml";
import { ensureBuilt } from "../../scripts/bootstrap.mjs";
import { dropDatabase } from "../support/databases.ts";
import { freePort, initDeployment } from "../support/deployment.ts";
import { blocksUnder, shellIn } from "../support/doc-commands.ts";
import { arnIn, DATA_KEY, eventually, removeFolder, scratchFolder } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { describeWithPython, ISOLATED_AWS_ENVIRONMENT, pythonPath } from "../support/python.ts";
import { topicsOf } from "../support/topics.ts";

const [LOST, OTHER, NEXT, NEW] = ["us-east-1", "us-east-2", "us-west-2", "eu-west-1"];
const APP = { accessKeyId: "KFLTAPPLICATION00001", secretAccessKey: "a".repeat(40) };
const TAGS = [{ Key: "team", Value: "issuing" }];
const BLOCK = { PlainText: "00".repeat(16), EncryptionAttributes: { Symmetric: { Mode: "ECB" } } };
const ENCRYPT = "payment-cryptography:EncryptData";
const LIMIT = { timeout: 600_000 };
const PATIENCE_MS = 120_000;

async function deploy(kafka, regions: string[], initFlags: string[] = []) {
  await ensureBuilt();
  const postgres = await createTestDatabase();
  const fleet = await initDeployment({ regions, postgres, brokers: kafka.brokers, initFlags });
  onTestFinished(fleet.stop);
  // The level stays as `init` set it. A busy machine gets longer to meet it.
  await fleet.edit(({ settings }) => Object.assign(settings, { durabilityTimeout: "25s" }));
  const start = (region) => Promise.all([fleet.serve(region), fleet.replicate(region)]);
  const [doomed] = await Promise.all(regions.map(start));
  const converged = () => fleet.json("status", "--wait", "3m");
  await converged();
  async function loseRegion() {
    await Promise.all(doomed.map((each) => each.stop("SIGKILL")));
    await dropDatabase(fleet.databaseUrl(LOST));
    await topicsOf(kafka, fleet.config().name).delete(LOST);
  }
  return { ...fleet, start, converged, loseRegion, postgres };
}

async function createKey(call, more = {}) {
  return (await call("CreateKey", { KeyAttributes: DATA_KEY, Exportable: true, ...more })).Key;
}

async function startApplication(fleet, alias: string) {
  const env = {
    ...process.env,
    ...ISOLATED_AWS_ENVIRONMENT,
    AWS_ACCESS_KEY_ID: APP.accessKeyId,
    AWS_SECRET_ACCESS_KEY: APP.secretAccessKey,
  };
  const args = ["-B", join(import.meta.dirname, "application.py"), alias];
  const child = spawn(await pythonPath(), args, { env, stdio: ["pipe", "pipe", "inherit"] });
  const closed = once(child, "close");
  onTestFinished(() => void child.kill());
  const calls = [];
  createInterface(child.stdout).on("line", (line) => calls.push(JSON.parse(line)));
  const outcomesIn = (region) => calls.filter((it) => it.region === region).map((it) => it.outcome);
  return {
    outcomesIn,
    async switchTo(region: string) {
      child.stdin.write(`${region} ${fleet.regionOf(region).endpoints[0]}\n`);
      await eventually(() => expect(outcomesIn(region)).not.toEqual([]), PATIENCE_MS);
    },
    async stop() {
      child.stdin.end();
      expect((await closed)[0]).toBe(0);
    },
  };
}

describeWithKafka("a region that is lost for good", (kafka) => {
  describeWithPython("under an application", () => {
    it("costs it no call once it has switched region", LIMIT, async () => {
      const fleet = await deploy(kafka, [LOST, OTHER, NEXT], ["--mirror"]);
      expect(fleet.config().settings).toMatchObject({ durability: "replica", mirror: true });
      const admin = fleet.caller(LOST);
      const replicas = { open: [OTHER, NEXT], resource: [NEXT], identity: [NEXT], aside: [OTHER] };
      const arns = {};
      for (const [name, ReplicationRegions] of Object.entries(replicas)) {
        arns[name] = (await createKey(admin, { ReplicationRegions, Tags: TAGS })).KeyArn;
        await admin("CreateAlias", { AliasName: `alias/${name}`, KeyArn: arns[name] });
      }
      const Principal = { AWS: `arn:aws:iam::${fleet.config().accounts[0].id}:user/app` };
      const deny = { Effect: "Deny", Principal, Action: ENCRYPT, Resource: arns.resource };
      const Policy = JSON.stringify({ Version: "2012-10-17", Statement: [deny] });
      await admin("PutResourcePolicy", { ResourceArn: arns.resource, Policy });
      const Condition = { StringEquals: { "aws:ResourceTag/team": "issuing" } };
      const Statement = [
        { Effect: "Allow", Action: ENCRYPT, Resource: "*", Condition },
        { Effect: "Deny", Action: ENCRYPT, Resource: arns.identity },
      ];
      const secret = fleet.file("app-secret", APP.secretAccessKey);
      const accessKeys = [{ id: APP.accessKeyId, secret }];
      await fleet.edit(({ accounts: [account] }) => {
        account.principals.push({ name: "app", accessKeys, policies: [{ Statement }] });
      });
      const use = (region: string, name: string) =>
        fleet
          .caller(region, { credentials: APP })("EncryptData", {
            KeyIdentifier: `alias/${name}`,
            ...BLOCK,
          })
          .then(
            ({ CipherText }) => CipherText,
            (error) => error.name,
          );
      const deniesHoldIn = async (region: string) => {
        expect(await use(region, "resource")).toBe("AccessDeniedException");
        expect(await use(region, "identity")).toBe("AccessDeniedException");
      };
      await fleet.converged();
      for (const region of [LOST, NEXT]) {
        await eventually(async () => expect(await use(region, "open")).toMatch(/^[0-9A-F]{32}$/));
      }
      const ciphertexts = { open: await use(LOST, "open"), aside: await use(LOST, "aside") };
      await deniesHoldIn(LOST);
      const application = await startApplication(fleet, "alias/open");
      await application.switchTo(LOST);

      await fleet.loseRegion();
      await application.switchTo(NEXT);
      await deniesHoldIn(NEXT);

      const folder = scratchFolder();
      onTestFinished(() => removeFolder(folder));
      symlinkSync(fleet.dir, join(folder, "fleet"));
      const shell = await shellIn(folder, {
        KEYFLEET_CONFIG: "fleet/fleet.yaml",
        KEYFLEET_POSTGRES: `${fleet.postgres}-{region}`,
        KAFKA_BROKERS: kafka.brokers.join(),
      });
      const steps = blocksUnder("docs/runbook.md", "A region is lost for good");
      const [promote, retire, wait, makeRegion, giveKeys, ...unknownSteps] = steps;
      expect(unknownSteps).toEqual([]);
      expect(await shell(promote)).toMatch(/Promoted 3 keys.*Writes to 2 keys.*Promoted 1 key/s);
      const [retired] = parse(retire).regions;
      await fleet.edit(({ regions }) => {
        Object.assign(
          regions.find(({ name }) => name === retired.name),
          retired,
        );
      });
      expect(await shell(wait)).toContain("No replica in service: 3 keys.");

      const next = fleet.caller(NEXT);
      for (const operation of ["StopKeyUsage", "StartKeyUsage"]) {
        const { Key } = await next(operation, { KeyIdentifier: "alias/identity" });
        expect(Key.ReplicationStatus).toBeUndefined();
      }
      await next("CreateAlias", { AliasName: "alias/later", KeyArn: arnIn(NEXT, arns.open) });
      await deniesHoldIn(NEXT);

      await shell(makeRegion);
      const [entry] = parse(readFileSync(join(folder, "new/fleet.yaml"), "utf8")).regions;
      const listen = `127.0.0.1:${await freePort()}`;
      await fleet.edit(({ regions }) => {
        regions.push({ ...entry, listen, endpoints: [`http://${listen}`] });
      });
      await fleet.start(NEW);
      await shell(giveKeys);

      expect(await fleet.converged()).toMatchObject({
        keys: 4,
        keysWithoutReplica: 0,
        warnings: [],
      });
      const fourth = fleet.caller(NEW);
      const { Aliases } = await fourth("ListAliases");
      expect(Object.fromEntries(Aliases.map((it) => [it.AliasName.slice(6), it.KeyArn]))).toEqual(
        Object.fromEntries(
          Object.entries({ ...arns, later: arns.open }).map(([name, arn]) => [
            name,
            arnIn(NEW, arn),
          ]),
        ),
      );
      for (const { KeyArn: ResourceArn } of Aliases) {
        expect((await fourth("ListTagsForResource", { ResourceArn })).Tags).toEqual(TAGS);
      }
      expect({ open: await use(NEW, "open"), aside: await use(NEW, "aside") }).toEqual(ciphertexts);
      await deniesHoldIn(NEW);
      expect(Object.keys((await createKey(next)).ReplicationStatus)).toEqual([NEW]);

      await application.stop();
      expect(application.outcomesIn(LOST)[0]).toBe(ciphertexts.open);
      expect(application.outcomesIn(NEXT).length).toBeGreaterThan(20);
      expect(new Set(application.outcomesIn(NEXT))).toEqual(new Set([ciphertexts.open]));
    });
  });

  it("holds up no write in a fleet of two, once it is retired", LIMIT, async () => {
    const fleet = await deploy(kafka, [LOST, NEXT]);
    const next = fleet.caller(NEXT);
    const moved = await createKey(fleet.caller(LOST), { ReplicationRegions: [NEXT] });
    await next("EnableDefaultKeyReplicationRegions", { ReplicationRegions: [LOST] });
    const own = await createKey(next);
    await fleet.loseRegion();

    const { stdout } = await fleet.cli(["promote", "--from", LOST, "--to", NEXT, "--force"]);
    const keyId = moved.KeyArn.split("/")[1];
    expect(stdout).toContain(`Writes to 1 key will time out, as they wait for ${LOST}: ${keyId}.`);
    expect(stdout).toContain(`set "retired: true" on ${LOST}`);
    await fleet.edit(({ regions }) => Object.assign(regions[0], { retired: true }));
    const KeyIdentifier = arnIn(NEXT, moved.KeyArn);
    await next("StopKeyUsage", { KeyIdentifier });
    await next("RemoveKeyReplicationRegions", { KeyIdentifier, ReplicationRegions: [LOST] });

    const warnings = [expect.stringMatching(/default regions of account \d+ are retired/)];
    expect(await fleet.converged()).toMatchObject({ keysWithoutReplica: 2, warnings });
    for (const arn of [KeyIdentifier, own.KeyArn]) {
      expect((await next("GetKey", { KeyIdentifier: arn })).Key.ReplicationStatus).toBeUndefined();
    }
    expect(await next("GetDefaultKeyReplicationRegions")).toEqual({
      EnabledReplicationRegions: [],
    });
    const lone = (await createKey(next)).KeyArn.split("/")[1];
    const warning = expect.objectContaining({ message: "A new key has no replica", keyId: lone });
    await eventually(() => expect(fleet.logLines()).toContainEqual(warning));
    const { monitor } = fleet.logLines().findLast((it) => it.monitor && it.region === NEXT);
    const metrics = await (await fetch(`${monitor}/metrics`)).text();
    expect(metrics).toContain(`keyfleet_keys_without_replica{region="${NEXT}"} 3`);

    await next("DisableDefaultKeyReplicationRegions", { ReplicationRegions: [LOST] });
    expect((await fleet.converged()).warnings).toEqual([]);
  });
});
