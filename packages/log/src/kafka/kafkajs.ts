/**
 * The one importer of kafkajs, loaded on first use. Only its wire protocol and SASL are used: its
 * producer and consumer retry, reorder and reset offsets out of the caller's sight (docs/kafka.md).
 * These modules are private to kafkajs, which is why its version is pinned exactly.
 */
import { createRequire } from "node:module";
import type { Socket } from "node:net";
import type { KafkaSasl } from "./cluster.ts";

const load = createRequire(import.meta.url);

/** The version of each request that is sent. Brokers speak all of them from Kafka 2.3 on. */
export const API_VERSIONS = {
  ApiVersions: 2,
  Metadata: 6,
  Produce: 7,
  Fetch: 11,
  ListOffsets: 3,
  CreateTopics: 3,
  DeleteTopics: 1,
  DescribeConfigs: 2,
} as const;

export type Api = keyof typeof API_VERSIONS;

export interface Outcome {
  errorCode: number;
  errorMessage?: string | null;
}

export interface FetchedMessage {
  offset: string;
  timestamp: string;
  value: Buffer | null;
}

interface FetchedPartition extends Outcome {
  highWatermark: string;
  /** kafkajs's name for the log start offset. */
  lastStartOffset: string;
  messages: FetchedMessage[];
}

interface VersionRange {
  apiKey: number;
  minVersion: number;
  maxVersion: number;
}

/** The parts of each response that are read. */
export interface Responses {
  ApiVersions: Outcome & { apiVersions: VersionRange[] };
  Metadata: {
    brokers: { nodeId: number; host: string; port: number }[];
    controllerId: number;
    topicMetadata: {
      topicErrorCode: number;
      partitionMetadata: { partitionId: number; leader: number; replicas: number[] }[];
    }[];
  };
  Produce: { topics: { partitions: Outcome[] }[] };
  Fetch: { responses: { partitions: FetchedPartition[] }[] };
  ListOffsets: { responses: { partitions: (Outcome & { offset: string })[] }[] };
  CreateTopics: { topicErrors: Outcome[] };
  DeleteTopics: { topicErrors: Outcome[] };
  DescribeConfigs: {
    resources: (Outcome & { configEntries: { configName: string; configValue: string }[] })[];
  };
}

interface Exchange {
  request: object;
  response: object;
}

interface Connection {
  requestQueue: { pending: unknown[]; scheduleCheckPendingRequests(): void };
  connect(): Promise<unknown>;
  setVersions(versions: Record<number, VersionRange>): void;
  setSupportAuthenticationProtocol(supported: boolean): void;
  authenticate(): Promise<void>;
  send(exchange: Exchange): Promise<unknown>;
}

export interface Wire {
  /** Connects, checks the broker's versions and logs in. */
  open(): Promise<void>;
  /** Kafka's error codes come back as data. */
  send<Name extends Api>(api: Name, request: object): Promise<Responses[Name]>;
}

export interface WireOptions {
  host: string;
  port: number;
  sasl: KafkaSasl | undefined;
  connect(onConnect: () => void): Socket;
}

const ignore = () => {};
const SILENT = {
  namespace: () => SILENT,
  debug: ignore,
  info: ignore,
  warn: ignore,
  error: ignore,
};
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** A wire has no timeouts of its own: its owner ends a call by destroying the socket. */
export function createWire({ host, port, sasl, connect }: WireOptions): Wire {
  const KafkaConnection: new (options: object) => Connection = load(
    "kafkajs/src/network/connection.js",
  );
  const protocols: Record<
    Api,
    { protocol(options: { version: number }): (request: object) => Exchange }
  > = load("kafkajs/src/protocol/requests/index.js").requests;
  const connection = new KafkaConnection({
    host,
    port,
    // A copy, since kafkajs writes to it.
    sasl: sasl && { ...sasl },
    clientId: "keyfleet",
    logger: SILENT,
    socketFactory: ({ onConnect }: { onConnect(): void }) => connect(onConnect),
    connectionTimeout: LONGEST_TIMER_MS,
    requestTimeout: LONGEST_TIMER_MS,
    enforceRequestTimeout: false,
  });
  stopIdleLoop(connection);

  async function send<Name extends Api>(api: Name, fields: object): Promise<Responses[Name]> {
    const { request, response } = protocols[api].protocol({ version: API_VERSIONS[api] })(fields);
    const unjudged = { ...response, parse: (decoded: unknown) => decoded };
    return (await connection.send({ request, response: unjudged })) as Responses[Name];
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

/**
 * After its first response, the request queue re-arms a timer that is already due, for ever
 * (https://github.com/tulios/kafkajs/issues/1556). Only our own queues are mended, so another
 * user of kafkajs in the process sees no change.
 */
function stopIdleLoop({ requestQueue }: Connection): void {
  const schedule = requestQueue.scheduleCheckPendingRequests.bind(requestQueue);
  requestQueue.scheduleCheckPendingRequests = () => {
    if (requestQueue.pending.length > 0) schedule();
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
