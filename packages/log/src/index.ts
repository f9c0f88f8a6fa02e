export { EmbeddedLog, type EmbeddedLogOptions } from "./embedded/embedded-log.ts";
export * from "./event-log.ts";
export { type KafkaCluster, type KafkaSasl, type KafkaTls, parseAddress } from "./kafka/cluster.ts";
export { KafkaLog, type KafkaLogOptions, kafkaTopicName } from "./kafka/kafka-log.ts";
export { UnsuitableTopicError } from "./kafka/topic-settings.ts";
export { findJava } from "./local-kafka/java.ts";
export {
  type LocalKafka,
  type LocalKafkaOptions,
  startLocalKafka,
} from "./local-kafka/local-kafka.ts";
export { KAFKA_VERSION } from "./local-kafka/pinned-jars.ts";
export { claimPorts } from "./local-kafka/ports.ts";
export { findKafkaSource, type ProvidedKafka, provideKafka } from "./local-kafka/provide-kafka.ts";
export { MemoryLog, type MemoryLogOptions } from "./memory-log.ts";
export type { LogClock } from "./waiting-readers.ts";
