/** The types of a broker's responses, and decoders for the two where kafkajs's fall short. */

export interface Outcome {
  errorCode: number;
  errorMessage?: string | null;
}

export interface Responses {
  ApiVersions: { apiVersions: { apiKey: number; minVersion: number; maxVersion: number }[] };
  Metadata: ReturnType<typeof decodeMetadata>;
  Fetch: ReturnType<typeof decodeFetch>;
  ListOffsets: { responses: { partitions: (Outcome & { offset: string })[] }[] };
  CreateTopics: { topicErrors: Outcome[] };
}

/** kafkajs's reader of Kafka's primitive types. */
export interface Decoder {
  readBoolean(): boolean;
  readInt16(): number;
  readInt32(): number;
  readInt64(): { toString(): string };
  readString(): string | null;
  readBytes(): Buffer | null;
  readArray<Item>(read: () => Item): Item[];
}

/** Version 7, the first with the leader's epoch. The order of these fields is the wire's. */
export function decodeMetadata(decoder: Decoder) {
  const nodeIds = () => decoder.readArray(() => decoder.readInt32());
  return {
    clientSideThrottleTime: decoder.readInt32(),
    brokers: decoder.readArray(() => ({
      nodeId: decoder.readInt32(),
      host: decoder.readString() ?? "",
      port: decoder.readInt32(),
      rack: decoder.readString(),
    })),
    clusterId: decoder.readString(),
    controllerId: decoder.readInt32(),
    topics: decoder.readArray(() => ({
      errorCode: decoder.readInt16(),
      name: decoder.readString(),
      isInternal: decoder.readBoolean(),
      partitions: decoder.readArray(() => ({
        errorCode: decoder.readInt16(),
        index: decoder.readInt32(),
        leader: decoder.readInt32(),
        leaderEpoch: decoder.readInt32(),
        replicas: nodeIds(),
        inSync: nodeIds(),
        offline: nodeIds(),
      })),
    })),
  };
}

/** Version 11, with the record batches left as bytes. */
export function decodeFetch(decoder: Decoder) {
  const long = () => Number(decoder.readInt64().toString());
  return {
    clientSideThrottleTime: decoder.readInt32(),
    errorCode: decoder.readInt16(),
    sessionId: decoder.readInt32(),
    topics: decoder.readArray(() => ({
      name: decoder.readString(),
      partitions: decoder.readArray(() => ({
        index: decoder.readInt32(),
        errorCode: decoder.readInt16(),
        highWatermark: long(),
        lastStableOffset: long(),
        logStartOffset: long(),
        abortedTransactions: decoder.readArray(() => [long(), long()]),
        preferredReadReplica: decoder.readInt32(),
        batches: decoder.readBytes() ?? Buffer.alloc(0),
      })),
    })),
  };
}
