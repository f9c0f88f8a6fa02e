/** How to reach one Kafka cluster. */
export interface KafkaCluster {
  /** `host:port` of one or more brokers; the others are discovered. */
  brokers: readonly string[];
  /** `true` trusts the certificate authorities that Node trusts. */
  tls?: boolean | KafkaTls;
  sasl?: KafkaSasl;
  /** Where to connect for a broker's `host:port`, given or discovered: a proxy or a tunnel. */
  mapAddress?: (address: string) => string;
}

/** PEM text. `cert` and `key` are the client's, for mutual TLS. */
export interface KafkaTls {
  ca?: string;
  cert?: string;
  key?: string;
}

export interface KafkaSasl {
  mechanism: "plain" | "scram-sha-256" | "scram-sha-512";
  username: string;
  password: string;
}

export function parseAddress(address: string): { host: string; port: number } {
  const [, bracketed, plain, port] = /^(?:\[(.+)\]|([^\s:/]+)):(\d{1,5})$/.exec(address) ?? [];
  const host = bracketed ?? plain;
  if (host === undefined || Number(port) < 1 || Number(port) > 65_535) {
    throw new Error(`A Kafka broker's address must be host:port, not ${JSON.stringify(address)}`);
  }
  return { host, port: Number(port) };
}

export function formatAddress({ host, port }: { host: string; port: number }): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}
