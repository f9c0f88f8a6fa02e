import { createHash } from "node:crypto";
import { existsSync } from "node:fs";
import { createRequire } from "node:module";
import { homedir } from "node:os";
import { join, resolve } from "node:path";
import { claimPorts, LOOPBACK } from "../ports.ts";
import { listenerSettings, SINGLE_NODE_SETTINGS } from "./broker-config.ts";
import { KAFKA_VERSION } from "./pinned-jars.ts";

const CONTAINER_PORTS = { client: 9092, controller: 9093, internal: 9094 };
const CONTAINER_DATA = "/var/lib/kafka/data";

const load = createRequire(import.meta.url);

/** Whether testcontainers is installed and a local Docker engine seems to run. Connects nowhere. */
export function canUseContainers(env = process.env): boolean {
  const sockets = env.DOCKER_HOST
    ? [env.DOCKER_HOST.replace(/^unix:\/\//, "")]
    : [
        "/var/run/docker.sock",
        join(homedir(), ".docker/run/docker.sock"),
        join(env.XDG_RUNTIME_DIR ?? "/run", "docker.sock"),
      ];
  try {
    return sockets.some((socket) => existsSync(socket)) && Boolean(load.resolve("testcontainers"));
  } catch {
    return false;
  }
}

/** With `dataDir`, topics are kept in a Docker volume named after it. */
export async function startContainerKafka(dataDir: string | undefined) {
  const { GenericContainer, Wait }: typeof import("testcontainers") = load("testcontainers");
  const { port } = await claimPorts({ port: 0 });

  class LoopbackContainer extends GenericContainer {
    protected override async beforeContainerCreated(): Promise<void> {
      this.hostConfig.PortBindings = {
        [`${CONTAINER_PORTS.client}/tcp`]: [{ HostIp: LOOPBACK, HostPort: String(port) }],
      };
    }
  }

  const listeners = listenerSettings({ ...CONTAINER_PORTS, advertised: port });
  const settings = Object.entries({
    ...SINGLE_NODE_SETTINGS,
    ...listeners,
    // Docker forwards the port to the container's own address, not to its loopback.
    listeners: listeners.listeners.replace(`CLIENT://${LOOPBACK}`, "CLIENT://"),
    // The image's start script refuses an advertised controller.
    "advertised.listeners": listeners["advertised.listeners"].replace(/,CONTROLLER:.*/, ""),
    "log.dirs": CONTAINER_DATA,
  }).map(([name, value]) => [`KAFKA_${name.replaceAll(".", "_").toUpperCase()}`, value]);
  const container = new LoopbackContainer(`apache/kafka:${KAFKA_VERSION}`)
    .withEnvironment(Object.fromEntries(settings))
    .withExposedPorts({ container: CONTAINER_PORTS.client, host: port })
    .withWaitStrategy(Wait.forLogMessage("Kafka Server started"))
    .withStartupTimeout(120_000);
  if (dataDir !== undefined) {
    const name = createHash("sha256").update(resolve(dataDir)).digest("hex").slice(0, 12);
    container.withBindMounts([{ source: `keyfleet-kafka-${name}`, target: CONTAINER_DATA }]);
  }
  const started = await container.start();
  return {
    brokers: [`${LOOPBACK}:${port}`],
    stop: async () => void (await started.stop({ timeout: 15_000 })),
  };
}
