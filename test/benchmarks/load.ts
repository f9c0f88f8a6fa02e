/** A load generator that costs less than any server under test: ready bytes on kept sockets. */
import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { connect } from "node:net";
import { type Credentials, encodeRequest, RequestSigner } from "@keyfleet/aws-protocol";

export const CONNECTIONS = 64;

export function httpRequest(url: string, headers: Record<string, string>, body: string): Buffer {
  const all = { ...headers, "content-length": Buffer.byteLength(body) };
  const lines = Object.entries(all).map(([name, value]) => `${name}: ${value}\r\n`);
  return Buffer.from(`POST ${url} HTTP/1.1\r\n${lines.join("")}\r\n${body}`);
}

/** Signs as an SDK does, each request with an invocation id of its own. */
export function awsRequests(endpoint: string, region: string, credentials: Credentials) {
  const signer = new RequestSigner({ region, credentials });
  return (operation, input): Buffer => {
    const { url, headers, body } = encodeRequest(operation, input);
    Object.assign(headers, { host: new URL(endpoint).host, "amz-sdk-invocation-id": randomUUID() });
    return httpRequest(url, signer.sign({ method: "POST", url, headers, body }, Date.now()), body);
  };
}

interface Load {
  endpoint: string;
  /** The run ends with the last request, or after `ms`. */
  request(index: number): Buffer | undefined;
  ms?: number;
  connections?: number;
  onAnswer?(body: Buffer, latencyMs: number): void;
}

/** Gives calls a second. Any answer but a 200 fails the run. */
export async function drive(load: Load): Promise<number> {
  const { endpoint, request, ms = Infinity, connections = CONNECTIONS, onAnswer } = load;
  const lines = Array.from({ length: connections }, () => new Line(endpoint));
  const startedAt = performance.now();
  let [sent, answered] = [0, 0];
  async function work(line: Line) {
    while (performance.now() - startedAt < ms) {
      const bytes = request(sent++);
      if (!bytes) return;
      const sentAt = performance.now();
      const body = await line.exchange(bytes);
      onAnswer?.(body, performance.now() - sentAt);
      answered += 1;
    }
  }
  try {
    await Promise.all(lines.map(work));
    return (answered * 1000) / (performance.now() - startedAt);
  } finally {
    for (const line of lines) line.close();
  }
}

/** One connection, with one request in flight. It connects again if the server closes it. */
export class Line {
  #endpoint: URL;
  #socket;
  #received: Buffer | undefined;
  #waiting;

  constructor(endpoint: string) {
    this.#endpoint = new URL(endpoint);
  }

  async exchange(request: Buffer): Promise<Buffer> {
    if (!this.#socket) await this.#connect();
    return new Promise((resolve, reject) => {
      this.#waiting = { resolve, reject };
      this.#socket.write(request);
    });
  }

  close(): void {
    this.#socket?.destroy();
    this.#socket = undefined;
  }

  async #connect() {
    const { hostname: host, port } = this.#endpoint;
    const socket = connect({ host, port: Number(port), noDelay: true });
    await once(socket, "connect");
    this.#socket = socket;
    socket.on("data", (chunk) => this.#take(chunk)).on("error", () => {});
    socket.on("close", () => {
      if (this.#socket === socket) this.#waiting?.reject(new Error("The server hung up."));
    });
  }

  #take(chunk: Buffer) {
    const bytes = this.#received ? Buffer.concat([this.#received, chunk]) : chunk;
    const bodyAt = bytes.indexOf("\r\n\r\n") + 4;
    const head = bytes.toString("latin1", 0, bodyAt);
    const isWhole = bytes.length >= bodyAt + Number(/content-length: (\d+)/i.exec(head)?.[1]);
    this.#received = isWhole ? undefined : bytes;
    if (!isWhole) return;
    if (/connection: close/i.test(head)) this.close();
    if (head.startsWith("200", 9)) this.#waiting.resolve(bytes.subarray(bodyAt));
    else this.#waiting.reject(new Error(bytes.toString()));
  }
}
