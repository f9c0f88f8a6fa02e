/** A network link on loopback that can be slowed and cut. Like TCP, it never drops or reorders. */

import { once } from "node:events";
import { type AddressInfo, connect, createServer, type Socket } from "node:net";

export const LOOPBACK = "127.0.0.1";
/** Past this, the sender has to wait, as with a full TCP window. */
const MOST_HELD_BYTES = 4 << 20;

export interface LinkCondition {
  /** `silent`: nothing arrives until the link is back. `reset`: connections are torn down. */
  cut?: "silent" | "reset";
  /** Added to each byte that goes to the target, and to each that comes back from it. */
  outboundMs?: number;
  inboundMs?: number;
}

export interface TcpProxy {
  readonly port: number;
  /** Replaces the whole condition; `{}` is a healthy link. */
  set(condition: LinkCondition): void;
  connections(): number;
  close(): void;
}

/** `targetPort` is asked at each connection, so the target may start later, or move. */
export async function startTcpProxy(
  targetPort: () => number | undefined,
  host = LOOPBACK,
): Promise<TcpProxy> {
  let condition: LinkCondition = {};
  const open = new Set<{ flush(): void; reset(): void }>();
  const server = createServer({ allowHalfOpen: true, noDelay: true }, (client) => {
    client.on("error", () => {});
    const port = targetPort();
    if (port === undefined || condition.cut === "reset") return client.resetAndDestroy();
    const target = connect({ port, host, allowHalfOpen: true, noDelay: true });
    target.on("error", () => {});
    const holdMs = (delayMs = 0) => (condition.cut ? Infinity : delayMs);
    const flows = [
      new Flow(client, target, () => holdMs(condition.outboundMs)),
      new Flow(target, client, () => holdMs(condition.inboundMs)),
    ];
    const connection = {
      flush() {
        for (const flow of flows) flow.flush();
      },
      reset() {
        for (const flow of flows) flow.abandon();
      },
    };
    open.add(connection);
    for (const socket of [client, target]) {
      socket.on("close", () => client.destroyed && target.destroyed && open.delete(connection));
    }
  });
  await once(server.listen(0, LOOPBACK), "listening");
  return {
    port: (server.address() as AddressInfo).port,
    connections: () => open.size,
    set(next) {
      condition = next;
      for (const connection of open) connection[next.cut === "reset" ? "reset" : "flush"]();
    },
    close() {
      server.close();
      for (const connection of open) connection.reset();
    },
  };
}

type Segment = Buffer | "end" | "close";

/** One direction of a connection. A close is delayed like the bytes before it. */
class Flow {
  readonly #from: Socket;
  readonly #to: Socket;
  readonly #holdMs: () => number;
  readonly #held: { segment: Segment; at: number }[] = [];
  #heldBytes = 0;
  #timer: NodeJS.Timeout | undefined;

  constructor(from: Socket, to: Socket, holdMs: () => number) {
    this.#from = from;
    this.#to = to;
    this.#holdMs = holdMs;
    from.on("data", (bytes) => this.#hold(bytes));
    from.on("end", () => this.#hold("end")).on("close", () => this.#hold("close"));
    to.on("drain", () => this.flush()).on("close", () => this.flush());
  }

  flush(): void {
    clearTimeout(this.#timer);
    for (let next = this.#held[0]; next; next = this.#held[0]) {
      const waitMs = this.#to.destroyed ? 0 : next.at + this.#holdMs() - performance.now();
      if (waitMs > 0) {
        if (waitMs < Infinity) this.#timer = setTimeout(() => this.flush(), waitMs);
        break;
      }
      this.#held.shift();
      this.#deliver(next.segment);
    }
    if (this.#heldBytes + this.#to.writableLength > MOST_HELD_BYTES) this.#from.pause();
    else this.#from.resume();
  }

  abandon(): void {
    if (this.#to.connecting || this.#to.writableEnded) this.#to.destroy();
    else if (!this.#to.destroyed) this.#to.resetAndDestroy();
    this.flush();
  }

  #hold(segment: Segment): void {
    if (typeof segment !== "string") this.#heldBytes += segment.length;
    this.#held.push({ segment, at: performance.now() });
    this.flush();
  }

  #deliver(segment: Segment): void {
    if (typeof segment !== "string") this.#heldBytes -= segment.length;
    if (this.#to.destroyed) return;
    if (segment === "end") this.#to.end();
    else if (segment === "close") this.#to.destroySoon();
    else this.#to.write(segment);
  }
}
