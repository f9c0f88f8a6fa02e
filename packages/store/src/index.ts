export * from "./errors.ts";
export { type MemoryContents, MemoryStore } from "./memory-store.ts";
export { keyPages, recordPages } from "./pages.ts";
export type { PostgresOptions } from "./postgres/connection.ts";
export { PostgresStore } from "./postgres/postgres-store.ts";
export { HeardRevisions, isNews } from "./revisions.ts";
export type * from "./row-types.ts";
export * from "./store.ts";
export type { Transaction } from "./transaction.ts";
