/** Where a run's topics live: on brokers of its own, or on a Kafka that it may not harm. */
import { join } from "node:path";
import { findJava, provideKafka } from "@keyfleet/log";
import { Broker } from "./servers.ts";
import { LOOPBACK } from "./tcp-proxy.ts";

export interface Cluster {
  regions: string[];
  /** Once started. */
  addresses(): string[];
  broker?: Broker;
  stop(): Promise<void>;
}

/** A broker can be killed and frozen only if it is a Java process of ours. */
export function canOwnBrokers(): boolean {
  return !process.env.KAFKA_BROKERS?.trim() && findJava() !== undefined;
}

export async function planClusters(
  regions: string[],
  { folder, perRegion }: { folder: string; perRegion: boolean },
  onProgress: (message: string) => void,
): Promise<Cluster[]> {
  if (!canOwnBrokers()) {
    const { brokers, stop } = await provideKafka({ onProgress });
    return [{ regions, addresses: () => brokers, stop }];
  }
  return (perRegion ? regions.map((region) => [region]) : [regions]).map((served, index) => {
    const broker = new Broker(join(folder, `kafka-${index}`), onProgress);
    const addresses = () => [`${LOOPBACK}:${broker.port}`];
    return { regions: served, broker, addresses, stop: broker.kill };
  });
}
