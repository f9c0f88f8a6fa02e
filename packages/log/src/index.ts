export { EmbeddedLog, type EmbeddedLogOptions } from "./embedded/embedded-log.ts";
export * from "./event-log.ts";
export { MemoryLog, type MemoryLogOptions } from "./memory-log.ts";
export type { LogClock } from "./waiting-readers.ts";
