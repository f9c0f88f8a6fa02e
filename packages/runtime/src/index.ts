/** What runs a process. Config, secrets, health and errors have entries of their own, which load less. */
export { FloodGuard } from "./logging/flood-guard.ts";
export { Cleanup } from "./process/cleanup.ts";
export { isLoopback, listenOn } from "./process/listen.ts";
export type { RegionContext } from "./process/region-context.ts";
export {
  type ProcessFlags,
  type RegionProcess,
  type Role,
  runRegionProcess,
} from "./process/region-process.ts";
export { stopSignal } from "./process/stop-signal.ts";
export { systemClock, systemRandom } from "./process/system.ts";
