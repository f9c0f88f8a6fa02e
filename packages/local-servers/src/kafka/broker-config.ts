import { createPrivateKey } from "node:crypto";
import { LOOPBACK } from "../ports.ts";

export interface BrokerSecurity {
  /** PEM text. The certificate must name 127.0.0.1. */
  tls?: { cert: string; key: string };
  /** A SCRAM user, for SHA-256 and SHA-512. It is stored when the data folder is first used. */
  sasl?: { username: string; password: string };
}

export interface BrokerPorts {
  client: number;
  advertised: number;
  internal: number;
  controller: number;
}

export const SCRAM_MECHANISMS = ["SCRAM-SHA-256", "SCRAM-SHA-512"];

/** A broker that is also its own controller, sized for a laptop. */
export const SINGLE_NODE_SETTINGS = {
  "process.roles": "broker,controller",
  "node.id": "1",
  "controller.listener.names": "CONTROLLER",
  "inter.broker.listener.name": "INTERNAL",
  "auto.create.topics.enable": "false",
  "num.network.threads": "1",
  "num.io.threads": "2",
  "background.threads": "2",
  "log.cleaner.dedupe.buffer.size": "2097152",
  "log.index.size.max.bytes": "1048576",
  "log.retention.check.interval.ms": "10000",
  "log.initial.task.delay.ms": "1000",
  "offsets.topic.replication.factor": "1",
  "offsets.topic.num.partitions": "1",
  "transaction.state.log.replication.factor": "1",
  "transaction.state.log.min.isr": "1",
  "transaction.state.log.num.partitions": "1",
  "group.initial.rebalance.delay.ms": "0",
  // After a kill, the broker can register again only once its old session has expired.
  "broker.session.timeout.ms": "2000",
  "broker.heartbeat.interval.ms": "250",
  // There is no other broker to hand anything over to.
  "controlled.shutdown.enable": "false",
};

export function listenerSettings(ports: BrokerPorts, { tls, sasl }: BrokerSecurity = {}) {
  const protocol = `${sasl ? "SASL_" : ""}${tls ? "SSL" : "PLAINTEXT"}`;
  const own = `INTERNAL://${LOOPBACK}:${ports.internal},CONTROLLER://${LOOPBACK}:${ports.controller}`;
  return {
    listeners: `CLIENT://${LOOPBACK}:${ports.client},${own}`,
    "advertised.listeners": `CLIENT://${LOOPBACK}:${ports.advertised},${own}`,
    "listener.security.protocol.map": `CLIENT:${protocol},INTERNAL:PLAINTEXT,CONTROLLER:PLAINTEXT`,
    "controller.quorum.voters": `1@${LOOPBACK}:${ports.controller}`,
  };
}

/** The text of `server.properties`. */
export function brokerConfig(
  logDir: string,
  ports: BrokerPorts,
  security: BrokerSecurity,
  overrides?: Record<string, string>,
): string {
  const settings: Record<string, string> = {
    ...SINGLE_NODE_SETTINGS,
    ...listenerSettings(ports, security),
    "log.dirs": logDir,
  };
  if (security.tls) {
    const pkcs8 = createPrivateKey(security.tls.key).export({ type: "pkcs8", format: "pem" });
    settings["ssl.keystore.type"] = "PEM";
    settings["ssl.keystore.key"] = pkcs8.toString();
    settings["ssl.keystore.certificate.chain"] = security.tls.cert;
  }
  if (security.sasl) {
    settings["sasl.enabled.mechanisms"] = SCRAM_MECHANISMS.join(",");
    for (const mechanism of SCRAM_MECHANISMS) {
      settings[`listener.name.client.${mechanism.toLowerCase()}.sasl.jaas.config`] =
        "org.apache.kafka.common.security.scram.ScramLoginModule required;";
    }
  }
  return Object.entries({ ...settings, ...overrides })
    .map(([name, value]) => `${name}=${escapeProperty(value)}\n`)
    .join("");
}

/** Java reads a properties file as Latin-1, with backslash escapes. */
function escapeProperty(value: string): string {
  return value.replace(
    /[^ -~]|\\/g,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}
