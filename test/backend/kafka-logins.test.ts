/**
 * Two regions under the manual's ACLs. One topic is reached with SASL PLAIN and the other with
 * mutual TLS, as if in two clusters, and each region has its own secrets alone.
 */
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { inspect } from "node:util";
import { claimPorts, findJava } from "@keyfleet/local-servers";
import kafkajs from "kafkajs";
import { afterAll, beforeAll, expect, it } from "vitest";
import { kafkaJarSource } from "../../packages/local-servers/src/kafka/jar-cache.ts";
import { buffers } from "../../packages/log/src/testing/log-contract.ts";
import { ROOT } from "../../scripts/sources.mjs";
import { createLoopbackCertificate } from "../support/certificate.ts";
import { type Deployment, initDeployment, startProcess } from "../support/deployment.ts";
import { eventually } from "../support/fleet.ts";
import { describeWithOwnKafka, outsider, readAllRecords } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { runOrThrow } from "../support/processes.ts";
import { replicatedKey } from "../support/stops.ts";

const { AclOperationTypes, AclPermissionTypes, AclResourceTypes, ResourcePatternTypes } = kafkajs;
const REGIONS = ["us-east-1", "us-west-2"];
const [A, B] = REGIONS;
const SESSION_MS = 4000;
const passwordOf = (region) => `password-of-${region}`;
const server = await createLoopbackCertificate();
const certificates = {
  [A]: await createLoopbackCertificate(A),
  [B]: await createLoopbackCertificate(B),
};
const { mutualPort } = await claimPorts({ mutualPort: 0 });
const asSuperUser = [];

function settings({ client, internal, controller }) {
  asSuperUser[0] = `127.0.0.1:${internal}`;
  const ports = { CLIENT: client, MUTUAL: mutualPort, INTERNAL: internal, CONTROLLER: controller };
  const listeners = Object.entries(ports).map(([name, port]) => `${name}://127.0.0.1:${port}`);
  const users = REGIONS.map((region) => `user_${region}="${passwordOf(region)}"`).join(" ");
  return {
    listeners: listeners.join(),
    "advertised.listeners": listeners.join(),
    "listener.security.protocol.map":
      "CLIENT:SASL_SSL,MUTUAL:SSL,INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT",
    "sasl.enabled.mechanisms": "PLAIN",
    "listener.name.client.plain.sasl.jaas.config": `org.apache.kafka.common.security.plain.PlainLoginModule required ${users};`,
    "connections.max.reauth.ms": String(SESSION_MS),
    "listener.name.mutual.ssl.client.auth": "required",
    "ssl.truststore.type": "PEM",
    "ssl.truststore.certificates": certificates[A].cert + certificates[B].cert,
    "ssl.principal.mapping.rules": "RULE:^CN=(.*)$/$1/",
    "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
    "super.users": "User:ANONYMOUS",
    "quota.window.num": "3",
  };
}

/** The operations in that row of the manual's table. */
function operationsOn(row: string): string[] {
  const manual = readFileSync(join(ROOT, "docs/kafka.md"), "utf8");
  const line = manual.split("\n").find((each) => each.startsWith(`| ${row} |`));
  return [...line.matchAll(/`(\w+)`/g)].map(([, operation]) => operation);
}

function allow(region: string, resourceName: string, operations: string[]) {
  const acl = operations.map((name) => ({
    ...{ resourceType: AclResourceTypes.TOPIC, resourcePatternType: ResourcePatternTypes.LITERAL },
    ...{ resourceName, principal: `User:${region}`, host: "*" },
    operation: AclOperationTypes[name.replace(/\B[A-Z]/g, "_$&").toUpperCase()],
    permissionType: AclPermissionTypes.ALLOW,
  }));
  return outsider(asSuperUser).admin((admin) => admin.createAcls({ acl }));
}

describeWithOwnKafka(
  "regions with logins of their own",
  (kafka) => {
    const running = [];
    const mutual = [`127.0.0.1:${mutualPort}`];
    const saslOf = (region) => {
      return { mechanism: "plain", username: region, password: passwordOf(region) };
    };
    const withPassword = (region) => {
      return { brokers: kafka.brokers, tls: { ca: server.cert }, sasl: saslOf(region) };
    };
    const withCertificate = (own) => ({ brokers: mutual, tls: { ca: server.cert, ...own } });
    const openLog = (cluster, options) => kafka.openLog({ clusterOf: () => cluster, ...options });
    let fleet: Deployment;

    beforeAll(async () => {
      const postgres = await createTestDatabase();
      fleet = await initDeployment({ regions: REGIONS, postgres, brokers: kafka.brokers });
      await fleet.edit((config) => {
        const tls = { ca: fleet.file("ca.pem", server.cert).file };
        const logins = (of) => Object.fromEntries(REGIONS.map((region) => [region, of(region)]));
        const passwords = logins((region) => {
          return { sasl: { ...saslOf(region), password: { env: `PASSWORD_${region}` } } };
        });
        const keys = logins((region) => {
          const cert = fleet.file(`${region}.pem`, certificates[region].cert).file;
          return { tls: { cert, key: { env: `KEY_${region}` } } };
        });
        config.settings.durability = "local";
        config.kafka = { brokers: kafka.brokers, tls, logins: passwords };
        config.regions[1].kafka = { brokers: mutual, tls, logins: keys };
      });
      for (const region of REGIONS) {
        for (const owner of REGIONS) {
          const row = owner === region ? "Its own" : "Every other region's";
          await allow(region, `${fleet.config().name}.${owner}`, operationsOn(row));
        }
      }
      const start = (region) => {
        const env = { ...process.env };
        env[`PASSWORD_${region}`] = passwordOf(region);
        env[`KEY_${region}`] = certificates[region].key;
        const flags = ["--config", fleet.path, "--region", region];
        const listen = ["--listen", new URL(fleet.regionOf(region).endpoints[0]).host];
        return [
          ["serve", ...flags, ...listen],
          ["replicate", ...flags],
        ].map(async (args) => running.push(await startProcess(args, { env })));
      };
      await Promise.all(REGIONS.flatMap(start));
      await fleet.converged();
    }, 240_000);

    afterAll(async () => {
      await Promise.all(running.map((each) => each.stop("SIGKILL")));
      await fleet?.stop();
    });

    it("replicate both ways", async () => {
      await (await replicatedKey(fleet, A, B)).stopArrives();
      await (await replicatedKey(fleet, B, A)).stopArrives();
    });

    it("cannot write to each other's topics, and are told which ACL they lack", async () => {
      const topicPrefix = fleet.config().name;
      const lacking = /TOPIC_AUTHORIZATION_FAILED.*needs an ACL for Write/;
      const asB = openLog(withPassword(B), { topicPrefix });
      await expect(asB.append(A, buffers("a"))).rejects.toThrow(lacking);
      const asA = openLog(withCertificate(certificates[A]), { topicPrefix });
      await expect(asA.append(B, buffers("a"))).rejects.toThrow(lacking);
    });

    it("are told of each other ACL that they lack", async () => {
      const log = openLog(withPassword(A));
      const append = () => log.append("granted", buffers("a"));
      const read = () => readAllRecords(log, "granted");
      for (const [call, lacking, granted] of [
        [append, "Describe", "Write"],
        [append, "Create", "Create"],
        [append, "DescribeConfigs", "DescribeConfigs"],
        [read, "Read", "Read"],
      ]) {
        await eventually(() => expect(call()).rejects.toThrow(`an ACL for ${lacking} on`));
        await allow(A, `${kafka.topicPrefix}.granted`, [granted]);
      }
      await eventually(append);
      expect(await eventually(read)).toEqual(buffers("a"));
    });

    it.each([
      ["a wrong password", () => ({ ...withPassword(A), sasl: { ...saslOf(B), username: A } })],
      ["no certificate", () => withCertificate({})],
      ["a certificate that is not trusted", () => withCertificate(server)],
    ])("are refused with %s, which the error does not show", async (_, cluster) => {
      const failure = await readAllRecords(openLog(cluster()), A).catch((error) => error);
      expect(failure.message).toMatch(/authentication failed|certificate/i);
      expect(inspect(failure, { depth: 9 })).not.toMatch(/password-of|PRIVATE KEY/);
    });

    it("take up a mended password with no restart", async () => {
      let password = "expired";
      const clusterOf = () => ({ ...withPassword(A), sasl: { ...saslOf(A), password } });
      const log = kafka.openLog({ clusterOf, topicPrefix: fleet.config().name });
      await expect(readAllRecords(log, A)).rejects.toThrow(/authentication failed/i);
      password = passwordOf(A);
      expect(await readAllRecords(log, A)).not.toEqual([]);
    });

    it("fail no call when a SASL session ends", async () => {
      await allow(A, `${kafka.topicPrefix}.lasting`, operationsOn("Its own"));
      const log = openLog(withPassword(A));
      await eventually(() => log.prepare("lasting"));
      for (let count = 1; count <= 3; count++) {
        if (count > 1) await sleep(count === 2 ? SESSION_MS / 8 : SESSION_MS);
        await log.append("lasting", buffers("a"));
        expect(await readAllRecords(log, "lasting")).toHaveLength(count);
      }
    });

    it("read on under a quota, which is named if it holds a read up", async () => {
      const log = openLog(withPassword(A));
      const backlog = Array.from({ length: 30 }, (_, index) => Buffer.alloc(10_000, index));
      for (const region of ["backlog", "large"]) {
        await allow(A, `${kafka.topicPrefix}.${region}`, operationsOn("Its own"));
        await eventually(() => log.prepare(region));
      }
      for (const record of backlog) await log.append("backlog", [record]);
      await log.append("large", [Buffer.alloc(400_000)]);
      const setQuota = (rate) =>
        runOrThrow(findJava(), [
          ...["-XX:TieredStopAtLevel=1", "-cp", join(kafkaJarSource().directory, "*")],
          ...["kafka.admin.ConfigCommand", "--bootstrap-server", asSuperUser[0], "--alter"],
          ...["--user", A, "--add-config", `consumer_byte_rate=${rate}`],
        ]);
      await setQuota(100_000);
      const hasty = openLog(withPassword(A), { timeoutMs: 1000 });
      await eventually(() =>
        expect(readAllRecords(hasty, "large")).rejects.toThrow("a client quota holds reads"),
      );
      const read = await readAllRecords(log, "backlog");
      expect(Buffer.concat(read).equals(Buffer.concat(backlog))).toBe(true);
      await (await replicatedKey(fleet, A, B)).stopArrives();
    });
  },
  () => ({ tls: server, settings }),
);
