/** Starts a Postgres or a Kafka on this machine, for the dev fleet, the lab and the tests. */

export { findJava } from "./kafka/java.ts";
export { type LocalKafka, type LocalKafkaOptions, startLocalKafka } from "./kafka/local-kafka.ts";
export { findKafkaSource, type ProvidedKafka, provideKafka } from "./kafka/provide-kafka.ts";
export { claimPorts } from "./ports.ts";
export { type LocalPostgres, startLocalPostgres } from "./postgres/start.ts";
