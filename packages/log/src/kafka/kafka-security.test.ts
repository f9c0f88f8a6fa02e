import { inspect } from "node:util";
import { afterAll, expect, it } from "vitest";
import { createLoopbackCertificate } from "../../../../test/support/certificate.ts";
import { describeWithOwnKafka, readAllRecords } from "../../../../test/support/kafka.ts";
import { startTcpProxy } from "../../../lab/src/chaos/tcp-proxy.ts";
import { buffers } from "../testing/log-contract.ts";

const user = { username: "keyfleet", password: "correct-horse-battery" };
const sasl = { mechanism: "scram-sha-512", ...user };
const certificate = await createLoopbackCertificate();
let brokerPort: () => number;
const proxy = await startTcpProxy(() => brokerPort());
afterAll(proxy.close);

describeWithOwnKafka(
  "KafkaLog over TLS and SCRAM, behind an advertised proxy",
  (kafka) => {
    brokerPort = () => kafka.broker.port;
    const cluster = { brokers: kafka.brokers, tls: { ca: certificate.cert }, sasl };
    const openLog = (change) => kafka.openLog({ clusterOf: () => ({ ...cluster, ...change }) });

    it.each(["scram-sha-256", "scram-sha-512"])("appends and reads with %s", async (mechanism) => {
      const log = openLog({ sasl: Object.freeze({ ...sasl, mechanism }) });
      await log.append(mechanism, buffers("a", "b"));
      expect(await readAllRecords(log, mechanism)).toEqual(buffers("a", "b"));
      expect(proxy.connections()).toBeGreaterThan(0);
    });

    it.each([
      ["a wrong password", { sasl: { ...sasl, password: `${user.password}!` } }, /authentication/i],
      ["another mechanism", { sasl: { ...sasl, mechanism: "plain" } }, /mechanism/],
      ["no SASL", { sasl: undefined }, /does it need TLS or SASL/],
      ["no TLS", { tls: undefined }, /does it need TLS or SASL/],
      ["an untrusted certificate", { tls: true }, /self.signed certificate/],
      [
        "a certificate for another name",
        { brokers: ["kafka.invalid:9092"], mapAddress: () => kafka.brokers[0] },
        /does not match certificate/,
      ],
    ])("names the cause, and not the password, given %s", async (_, change, cause) => {
      const failure = await openLog(change)
        .append("refused", buffers("a"))
        .catch((error) => error);
      expect(failure?.message).toMatch(cause);
      expect(inspect(failure, { depth: 9 })).not.toContain(user.password);
    });
  },
  () => ({ tls: certificate, sasl: user, advertisedPort: proxy.port }),
);
