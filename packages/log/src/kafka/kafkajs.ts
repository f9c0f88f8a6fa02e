/**
 * The one importer of kafkajs, loaded on first use. Its public API cannot fetch without a consumer
 * group or report a leader's epoch, so such requests go over a `Wire`, built from kafkajs's private
 * modules. That is why its version is pinned exactly. docs/kafka.md lists each use.
 */
import { createRequire } from "node:module";
import type { Socket } from "node:net";
import type * as kafkajs from "kafkajs";
import { formatAddress, type KafkaSasl, parseAddress } from "./cluster.ts";
import { type Decoder, decodeFetch, decodeMetadata, type Responses } from "./responses.ts";

const load = createRequire(import.meta.url);

/** The version of each request that a wire sends. Brokers speak all of them from Kafka 2.3 on. */
const API_VERSIONS = { ApiVersions: 2, Metadata: 7, Fetch: 11, ListOffsets: 3, CreateTopics: 3 };
const OWN_DECODERS: Partial<Record<Api, (decoder: Decoder) => object>> = {
  Metadata: decodeMetadata,
  Fetch: decodeFetch,
};
/** Version 7 of Metadata, which kafkajs lacks, differs from 6 only in its response. */
const ENCODED_AS = { ...API_VERSIONS, Metadata: 6 };
const CLIENT_ID = "keyfleet";
const TIMES = {
  // A broker takes one login a second, so the default of 10 s would fail on shorter sessions.
  reauthenticationThreshold: 1_000,
  // kafkajs times nothing out: a call is ended by destroying its socket.
  connectionTimeout: 86_400_000,
  requestTimeout: 86_400_000,
  enforceRequestTimeout: false,
};

export type { Admin, Producer } from "kafkajs";
export type Api = keyof typeof API_VERSIONS;
type VersionRange = Responses["ApiVersions"]["apiVersions"][number];

interface Exchange {
  request: object;
  response: { decode(bytes: Buffer): unknown };
}

interface Connection {
  connect(): Promise<unknown>;
  setVersions(versions: Record<number, VersionRange>): void;
  setSupportAuthenticationProtocol(supported: boolean): void;
  authenticate(): Promise<void>;
  send(exchange: { request: object; response: object }): Promise<unknown>;
}

export interface Wire {
  /** Connects, checks the broker's versions and logs in. */
  open(): Promise<void>;
  /** Kafka's error codes come back as data. */
  send<Name extends Api>(api: Name, request: object): Promise<Responses[Name]>;
}

export interface ClientOptions {
  /** Of the first broker to ask. */
  address: string;
  sasl: KafkaSasl | undefined;
  connect(address: string, onConnect: () => void): Socket;
}

/** The public client. It retries nothing, since only its caller knows when to give up. */
export function createClient({ address, sasl, connect }: ClientOptions): kafkajs.Kafka {
  const { Kafka, logLevel }: typeof kafkajs = load("kafkajs");
  stopIdleLoop();
  const seed = parseAddress(address);
  return new Kafka({
    // kafkajs would split an IPv6 address at its first colon.
    brokers: [`${seed.host.replaceAll(":", "+")}:${seed.port}`],
    socketFactory: ({ host, port, onConnect }) =>
      connect(formatAddress({ host: host.replaceAll("+", ":"), port }), onConnect),
    // A copy, since kafkajs writes to it.
    sasl: sasl && ({ ...sasl } as kafkajs.SASLOptions),
    clientId: CLIENT_ID,
    logLevel: logLevel.NOTHING,
    // So that KAFKAJS_LOG_LEVEL cannot make it print.
    logCreator: () => ignore,
    retry: { retries: 0 },
    ...TIMES,
  });
}

const ignore = () => {};
const SILENT = {
  namespace: () => SILENT,
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
};

export function createWire({ address, sasl, connect }: ClientOptions): Wire {
  const KafkaConnection: new (options: object) => Connection = load(
    "kafkajs/src/network/connection.js",
  );
  const KafkaDecoder: new (bytes: Buffer) => Decoder = load("kafkajs/src/protocol/decoder.js");
  const protocols: Record<
    Api,
    { protocol(options: { version: number }): (request: object) => Exchange }
  > = load("kafkajs/src/protocol/requests/index.js").requests;
  stopIdleLoop();
  const connection = new KafkaConnection({
    ...parseAddress(address),
    socketFactory: ({ onConnect }: { onConnect(): void }) => connect(address, onConnect),
    sasl: sasl && { ...sasl },
    clientId: CLIENT_ID,
    logger: SILENT,
    ...TIMES,
  });

  async function send<Name extends Api>(api: Name, fields: object): Promise<Responses[Name]> {
    const { request, response } = protocols[api].protocol({ version: ENCODED_AS[api] })(fields);
    const own = OWN_DECODERS[api];
    return (await connection.send({
      request: { ...request, apiVersion: API_VERSIONS[api] },
      response: {
        decode: own ? (bytes: Buffer) => own(new KafkaDecoder(bytes)) : response.decode,
        parse: (decoded: unknown) => decoded,
      },
    })) as Responses[Name];
  }

  async function open(): Promise<void> {
    await connection.connect();
    const { apiVersions } = await send("ApiVersions", {});
    const versions = Object.fromEntries(apiVersions.map((range) => [range.apiKey, range]));
    checkVersions(versions);
    connection.setVersions(versions);
    connection.setSupportAuthenticationProtocol(true);
    await connection.authenticate();
  }

  return { open, send };
}

interface RequestQueue {
  clientId: string;
  pending: unknown[];
  scheduleCheckPendingRequests(this: RequestQueue): void;
}

let isIdleLoopStopped = false;

/**
 * After its first response, a request queue re-arms a timer that is already due, for ever
 * (https://github.com/tulios/kafkajs/issues/1556). Another user of kafkajs in the process, with
 * another client id, sees no change.
 */
function stopIdleLoop(): void {
  if (isIdleLoopStopped) return;
  isIdleLoopStopped = true;
  const queues: RequestQueue = load("kafkajs/src/network/requestQueue/index.js").prototype;
  const schedule = queues.scheduleCheckPendingRequests;
  queues.scheduleCheckPendingRequests = function () {
    if (this.clientId !== CLIENT_ID || this.pending.length > 0) schedule.call(this);
  };
}

function checkVersions(versions: Record<number, VersionRange>): void {
  const apiKeys: Record<string, number> = load("kafkajs/src/protocol/requests/apiKeys.js");
  for (const [api, version] of Object.entries(API_VERSIONS)) {
    const range = versions[apiKeys[api] ?? -1];
    if (!range || version < range.minVersion || version > range.maxVersion) {
      throw new Error(`the broker does not speak version ${version} of Kafka's ${api} request`);
    }
  }
}

/** Kafka's name for an error code, and what it means. */
export function describeErrorCode(code: number): string {
  const known: { code: number; type: string; message: string }[] = load(
    "kafkajs/src/protocol/error.js",
  ).errorCodes;
  const error = known.find((candidate) => candidate.code === code);
  return error ? `${error.type}: ${error.message}` : `Kafka error ${code}`;
}
