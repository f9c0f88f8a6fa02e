export { type Answered, Metrics } from "./metrics.ts";
export { regionStatus } from "./region-status.ts";
export { addMonitoringRoutes, type Monitoring } from "./routes.ts";
