import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { canUseContainers, startContainerKafka } from "./container-kafka.ts";
import { findJava } from "./java.ts";
import { startLocalKafka } from "./local-kafka.ts";

type KafkaSource = "KAFKA_BROKERS" | "docker" | "java";

export interface ProvidedKafka {
  source: KafkaSource;
  brokers: string[];
  /** Stops only what `provideKafka` started. */
  stop(): Promise<void>;
}

interface ProvideKafkaOptions {
  /** Keeps the topics from one start to the next. Left out: they go when the broker stops. */
  dataDir?: string;
  onProgress?(message: string): void;
}

/** Where `provideKafka` would get a broker. Undefined: nowhere. */
export function findKafkaSource(env = process.env): KafkaSource | undefined {
  if (env.KAFKA_BROKERS?.trim()) return "KAFKA_BROKERS";
  if (!env.KEYFLEET_NO_DOCKER && canUseContainers(env)) return "docker";
  return findJava(env) ? "java" : undefined;
}

/** A broker from KAFKA_BROKERS if that is set, else in Docker, else on Java. */
export async function provideKafka(options: ProvideKafkaOptions = {}): Promise<ProvidedKafka> {
  const source = findKafkaSource();
  if (source === "KAFKA_BROKERS") {
    const brokers = (process.env.KAFKA_BROKERS ?? "").split(/[\s,]+/).filter(Boolean);
    const bad = brokers.find((address) => !/^[^/]+:\d+$/.test(address));
    if (bad) throw new Error(`A Kafka broker's address must be host:port, not "${bad}"`);
    return { source, brokers, stop: async () => {} };
  }
  if (source === "docker") {
    try {
      return { source, ...(await startContainerKafka(options.dataDir)) };
    } catch (error) {
      options.onProgress?.(`Kafka did not start in Docker, so Java is tried: ${error}`);
    }
  }
  return provideOnJava(options);
}

async function provideOnJava(options: ProvideKafkaOptions): Promise<ProvidedKafka> {
  if (options.dataDir !== undefined) {
    const { brokers, stop } = await startLocalKafka({ ...options, dataDir: options.dataDir });
    return { source: "java", brokers, stop };
  }
  const dataDir = await mkdtemp(join(tmpdir(), "keyfleet-kafka-"));
  const discard = () => rm(dataDir, { recursive: true, force: true });
  try {
    const { brokers, kill } = await startLocalKafka({ ...options, dataDir });
    return { source: "java", brokers, stop: () => kill().then(discard) };
  } catch (error) {
    await discard();
    throw error;
  }
}
