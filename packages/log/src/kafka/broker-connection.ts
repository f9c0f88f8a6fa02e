import net from "node:net";
import tls from "node:tls";
import { type KafkaCluster, parseAddress } from "./cluster.ts";
import { type Api, createWire, type Responses, type Wire } from "./kafkajs.ts";

/** One socket to one broker, for one call at a time. It never reconnects: any failure ends it. */
export class BrokerConnection {
  readonly address: string;
  readonly #wire: Wire;
  #socket: net.Socket | undefined;
  #failure: Error | undefined;
  #failCall: ((error: Error) => void) | undefined;

  private constructor(cluster: KafkaCluster, address: string) {
    this.address = address;
    this.#wire = createWire({
      ...parseAddress(address),
      sasl: cluster.sasl,
      connect: (onConnect) => {
        const socket = openSocket(cluster, address, onConnect);
        const hint =
          cluster.tls && cluster.sasl ? "" : " (is it down, or does it need TLS or SASL?)";
        const onClosed = () => this.#fail(new Error(`the broker closed the connection${hint}`));
        socket.on("error", (error) => this.#fail(error)).on("end", onClosed);
        this.#socket = socket;
        return socket;
      },
    });
  }

  static async open(
    cluster: KafkaCluster,
    address: string,
    signal: AbortSignal,
  ): Promise<BrokerConnection> {
    const connection = new BrokerConnection(cluster, address);
    await connection.#call(signal, () => connection.#wire.open());
    return connection;
  }

  /** Tries all of the cluster's given brokers at once, so that a silent one costs no time. */
  static async openAny(cluster: KafkaCluster, signal: AbortSignal): Promise<BrokerConnection> {
    signal.throwIfAborted();
    const attempts = cluster.brokers.map((address) => {
      const connection = new BrokerConnection(cluster, address);
      const opened = connection.#call(signal, () => connection.#wire.open());
      return { connection, opened: opened.then(() => connection) };
    });
    const first = await Promise.any(attempts.map(({ opened }) => opened)).catch(
      ({ errors }: AggregateError) => {
        throw new Error(errors.map((error: Error) => error.message).join("; "));
      },
    );
    for (const { connection } of attempts) if (connection !== first) connection.close();
    return first;
  }

  get isOpen(): boolean {
    return this.#failure === undefined;
  }

  send<Name extends Api>(
    api: Name,
    request: object,
    signal: AbortSignal,
  ): Promise<Responses[Name]> {
    return this.#call(signal, () => this.#wire.send(api, request));
  }

  close(): void {
    this.#fail(new Error("the connection is closed"));
  }

  async #call<Result>(signal: AbortSignal, task: () => Promise<Result>): Promise<Result> {
    const onAbort = () => this.#fail(signal.reason);
    if (signal.aborted) onAbort();
    if (this.#failure) throw this.#failure;
    signal.addEventListener("abort", onAbort);
    try {
      return await new Promise<Result>((resolve, reject) => {
        this.#failCall = reject;
        task().then(resolve, (error) => this.#fail(error));
      });
    } finally {
      signal.removeEventListener("abort", onAbort);
    }
  }

  #fail(cause: Error & { code?: string }): void {
    if (this.#failure) return;
    // Node reports a refusal by every address of a name with a code and no message.
    this.#failure = new Error(`broker ${this.address}: ${cause.message || cause.code}`, { cause });
    this.#failCall?.(this.#failure);
    // With an error, since only then does kafkajs drop its timer and its waiting requests.
    this.#socket?.destroy(this.#failure);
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
