export { EmbeddedLog, type EmbeddedLogOptions } from "./embedded/embedded-log.ts";
export * from "./event-log.ts";
export { type KafkaCluster, type KafkaSasl, type KafkaTls, parseAddress } from "./kafka/cluster.ts";
export { KafkaLog, type KafkaLogOptions, kafkaTopicName } from "./kafka/kafka-log.ts";
export { UnsuitableTopicError } from "./kafka/topic-settings.ts";
export { MemoryLog, type MemoryLogOptions } from "./memory-log.ts";
export type { LogClock } from "./waiting-readers.ts";
