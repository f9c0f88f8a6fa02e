import { execFile } from "node:child_process";
import { randomBytes } from "node:crypto";
import { existsSync } from "node:fs";
import { mkdir, realpath, writeFile } from "node:fs/promises";
import { delimiter, join } from "node:path";
import { promisify } from "node:util";
import { claimPorts, LOOPBACK } from "../ports.ts";
import {
  type BrokerPorts,
  type BrokerSecurity,
  brokerConfig,
  SCRAM_MECHANISMS,
} from "./broker-config.ts";
import { BrokerProcess, brokerFiles, endOrphan } from "./broker-process.ts";
import { cacheJars, kafkaJarSource } from "./jar-cache.ts";
import { findJava, OLDEST_JAVA } from "./java.ts";

export interface LocalKafkaOptions extends BrokerSecurity {
  /** Created if missing. It keeps the topics from one start to the next. */
  dataDir: string;
  /** Default: a free one. */
  port?: number;
  /** The port that clients are told to use, such as a proxy's. Default: `port`. */
  advertisedPort?: number;
  /** Added to a single node's settings, or put in their place. */
  settings?(ports: BrokerPorts): Record<string, string>;
  /** The same for each node of one cluster. Default: a new one. */
  clusterId?: string;
  /** Told when the start will be slow because jars must be fetched. */
  onProgress?(message: string): void;
}

export interface LocalKafka {
  /** The advertised address. */
  readonly brokers: string[];
  /** The port that the broker itself listens on. */
  readonly port: number;
  /** The JVM's, for SIGSTOP and SIGCONT. It changes with each restart. */
  readonly pid: number;
  stop(): Promise<void>;
  kill(): Promise<void>;
  /** Starts again on the same data and port, after stopping the broker if it runs. */
  restart(): Promise<void>;
}

const JVM_OPTIONS = [
  "-Xms128m",
  "-Xmx384m",
  "-XX:+UseSerialGC",
  "-XX:TieredStopAtLevel=1",
  "-XX:-UsePerfData",
  "-Djava.awt.headless=true",
  "-Djava.net.preferIPv4Stack=true",
  "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
  "-Dorg.slf4j.simpleLogger.showDateTime=true",
  // `untilServing` waits for a line from this logger.
  "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
];
const PORT_ATTEMPTS = 3;

/** Starts Apache Kafka in KRaft mode on Java, listening on loopback only. */
export async function startLocalKafka(options: LocalKafkaOptions): Promise<LocalKafka> {
  const launch = await prepareLaunch(options);
  let { broker, port } = await launch(options.port ?? 0);
  let last: Promise<unknown> = Promise.resolve();
  /** A stop that is asked for during a restart must wait, and then stop the new broker. */
  const enqueue = (step: () => Promise<void>) => {
    const done = last.then(step);
    last = done.catch(() => {});
    return done;
  };
  return {
    brokers: [`${LOOPBACK}:${options.advertisedPort ?? port}`],
    port,
    get pid() {
      return broker.pid;
    },
    stop: () => enqueue(() => broker.stop()),
    kill: () => enqueue(() => broker.kill()),
    restart: () =>
      enqueue(async () => {
        await broker.stop();
        ({ broker } = await launch(port));
      }),
  };
}

async function prepareLaunch(options: LocalKafkaOptions) {
  const java = findJava();
  if (!java) {
    throw new Error(
      `A local Kafka needs Java ${OLDEST_JAVA} or newer, on PATH or in JAVA_HOME. ` +
        "Install it, or set KAFKA_BROKERS to a running Kafka.",
    );
  }
  await mkdir(options.dataDir, { recursive: true });
  const dataDir = await realpath(options.dataDir);
  if (dataDir.includes(",")) {
    throw new Error(`Kafka cannot keep its data in a path with a comma: ${dataDir}`);
  }
  const files = brokerFiles(dataDir);
  const jars = await cacheJars(kafkaJarSource(), options.onProgress);
  const javaArguments = [...JVM_OPTIONS, "-cp", jars.join(delimiter)];

  return async (wantedPort: number) => {
    await endOrphan(dataDir);
    for (let attempt = 1; ; attempt++) {
      const ports = await claimPorts({ client: wantedPort, internal: 0, controller: 0 });
      const all = { ...ports, advertised: options.advertisedPort ?? ports.client };
      const config = brokerConfig(files.topics, all, options, options.settings?.(all));
      await writeFile(files.config, config, { mode: 0o600 });
      if (!existsSync(join(files.topics, "meta.properties"))) {
        await formatStorage(java, javaArguments, files.config, options);
      }
      const broker = new BrokerProcess(java, javaArguments, dataDir);
      try {
        await broker.untilServing();
        return { broker, port: ports.client };
      } catch (error) {
        // Another process can take a free port in the seconds before the JVM binds it.
        if (attempt === PORT_ATTEMPTS || !/already in use/.test(String(error))) throw error;
      }
    }
  };
}

async function formatStorage(
  java: string,
  javaArguments: readonly string[],
  configFile: string,
  { sasl, clusterId = randomBytes(16).toString("base64url") }: LocalKafkaOptions,
): Promise<void> {
  if (sasl && /[,="[\]]/.test(sasl.username + sasl.password)) {
    throw new Error(`Kafka's storage tool takes no SCRAM name or password with any of ,="[]`);
  }
  const users = sasl
    ? SCRAM_MECHANISMS.map(
        (mechanism) => `--add-scram=${mechanism}=[name=${sasl.username},password=${sasl.password}]`,
      )
    : [];
  const flags = ["--config", configFile, `--cluster-id=${clusterId}`, ...users];
  const tool = ["kafka.tools.StorageTool", "format", ...flags];
  await promisify(execFile)(java, [...javaArguments, ...tool]).catch(({ stderr }) => {
    // Not the error itself, which repeats the command line and so the password.
    throw new Error(`Kafka could not format its data folder: ${String(stderr).trim()}`);
  });
}
