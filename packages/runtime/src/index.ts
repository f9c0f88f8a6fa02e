export * from "./apply/apply-key.ts";
export { acknowledgedEvent } from "./apply/audit-events.ts";
export { FloodGuard } from "./logging/flood-guard.ts";
export { Cleanup } from "./process/cleanup.ts";
export { isLoopback, listenOn } from "./process/listen.ts";
export type { RegionContext } from "./process/region-context.ts";
export * from "./process/region-process.ts";
export { stopSignal } from "./process/stop-signal.ts";
export { systemClock, systemRandom } from "./process/system.ts";
