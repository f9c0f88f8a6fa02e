export { EmbeddedLog } from "./embedded/embedded-log.ts";
export * from "./event-log.ts";
export { type KafkaCluster, type KafkaTls, parseAddress } from "./kafka/cluster.ts";
export { KafkaLog, type KafkaLogOptions, kafkaTopicName } from "./kafka/kafka-log.ts";
export { MemoryLog } from "./memory-log.ts";
