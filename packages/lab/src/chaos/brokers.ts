/** Where a run's topics live: on brokers of its own, or on a Kafka that it may not harm. */
import { join } from "node:path";
import { findJava, provideKafka } from "@keyfleet/local-servers";
import { BrokerTrio } from "./broker-trio.ts";
import { Broker } from "./servers.ts";
import { LOOPBACK } from "./tcp-proxy.ts";

export type BrokerLayout = "shared" | "per-region" | "three";

export interface Cluster {
  regions: string[];
  /** Known only after the brokers have started. */
  addresses(): string[];
  broker?: Broker;
  trio?: BrokerTrio;
  stop(): Promise<void>;
}

/** A broker can be killed and frozen only if it is a Java process of ours. */
export function canOwnBrokers(): boolean {
  return !process.env.KAFKA_BROKERS?.trim() && findJava() !== undefined;
}

export async function planClusters(
  regions: string[],
  { folder, layout }: { folder: string; layout: BrokerLayout },
  onProgress: (message: string) => void,
): Promise<Cluster[]> {
  if (!canOwnBrokers()) {
    const { brokers, stop } = await provideKafka({ onProgress });
    return [{ regions, addresses: () => brokers, stop }];
  }
  if (layout === "three") {
    const trio = new BrokerTrio(join(folder, "kafka"), onProgress);
    return [{ regions, trio, addresses: () => trio.addresses, stop: () => trio.stop() }];
  }
  const groups = layout === "per-region" ? regions.map((region) => [region]) : [regions];
  return groups.map((served, index) => {
    const broker = new Broker({ dataDir: join(folder, `kafka-${index}`), onProgress });
    const addresses = () => [`${LOOPBACK}:${broker.port}`];
    return { regions: served, broker, addresses, stop: () => broker.kill() };
  });
}
