import net from "node:net";
import tls from "node:tls";
import { type KafkaCluster, parseAddress } from "./cluster.ts";
import type { ClientOptions } from "./kafkajs.ts";
import { type Permission, refusalIn } from "./refusal.ts";

/** A client of kafkajs and its sockets. It never reconnects: any failure ends it, and its calls. */
export class Session<Client> {
  readonly #cluster: KafkaCluster;
  readonly #client: Client;
  readonly #sockets: net.Socket[] = [];
  readonly #calls = new Set<(error: Error) => void>();
  /** The broker that was connected to last. */
  #address: string;
  #failure: Error | undefined;

  constructor(cluster: KafkaCluster, address: string, create: (options: ClientOptions) => Client) {
    this.#cluster = cluster;
    this.#address = address;
    const connect = this.#connect.bind(this);
    this.#client = create({ address, sasl: cluster.sasl, connect });
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  /** `needed` is the ACL to name if the broker denies the request. */
  async call<Result>(
    signal: AbortSignal,
    task: (client: Client) => Promise<Result>,
    needed?: Permission,
  ): Promise<Result> {
    const onAbort = () => this.#fail(signal.reason);
    if (signal.aborted) onAbort();
    if (this.#failure) throw this.#failure;
    signal.addEventListener("abort", onAbort);
    let fail = (_: Error) => {};
    try {
      return await new Promise<Result>((resolve, reject) => {
        fail = reject;
        this.#calls.add(fail);
        task(this.#client).then(resolve, (error) => {
          const refusal = needed && refusalIn(error, needed);
          if (refusal) reject(refusal);
          this.#fail(error);
        });
      });
    } finally {
      this.#calls.delete(fail);
      signal.removeEventListener("abort", onAbort);
    }
  }

  close(): void {
    this.#fail(new Error("the connection is closed"));
  }

  #connect(address: string, onConnect: () => void): net.Socket {
    if (this.#failure) throw this.#failure;
    const { tls, sasl } = this.#cluster;
    const hint = tls && sasl ? "" : " (is it down, or does it need TLS or SASL?)";
    const fail = (error: Error) => this.#fail(error, address);
    const socket = openSocket(this.#cluster, address, onConnect)
      .on("error", fail)
      .on("end", () => fail(new Error(`the broker closed the connection${hint}`)));
    this.#address = address;
    this.#sockets.push(socket);
    return socket;
  }

  #fail(cause: Error & { code?: string }, address = this.#address): void {
    if (this.#failure) return;
    const name = this.#cluster.brokers.includes(address) ? address : `${address} (as advertised)`;
    // If all of a host name's addresses refuse, Node's error has a code and no message.
    this.#failure = new Error(`broker ${name}: ${cause.message || cause.code}`, { cause });
    for (const fail of this.#calls) fail(this.#failure);
    // Pass the error, since only then does kafkajs drop its timer and its waiting requests.
    for (const socket of this.#sockets) socket.destroy(this.#failure);
  }
}

function openSocket(cluster: KafkaCluster, address: string, onConnect: () => void): net.Socket {
  const target = parseAddress(cluster.mapAddress?.(address) ?? address);
  const { host } = parseAddress(address);
  const socket = cluster.tls
    ? tls.connect(
        {
          ...(cluster.tls === true ? {} : cluster.tls),
          ...target,
          // The certificate must be the broker's, wherever the socket leads.
          ...(net.isIP(host) ? {} : { servername: host }),
          checkServerIdentity: (_, certificate) => tls.checkServerIdentity(host, certificate),
        },
        onConnect,
      )
    : net.connect(target, onConnect);
  return socket.setNoDelay(true).setKeepAlive(true, 30_000);
}
