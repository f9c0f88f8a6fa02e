/** The operator API without the server around it, so that a command starts quickly. */

export type { ApprovalView } from "../approval/decisions.ts";
export type { TrailEntry, TrailVerdict } from "../audit/trail.ts";
export * from "./client.ts";
export type { ConflictView } from "./conflicts.ts";
export type { AliasView } from "./exposure.ts";
export {
  allItems,
  type FleetAccess,
  type Page,
  type Survey,
  type UnreachableRegion,
} from "./fleet-access.ts";
export { type FleetOperator, fleetOperator } from "./fleet-methods.ts";
export type { FleetStatus } from "./fleet-status.ts";
export type { KeyPage, TimelineEvent } from "./key-page.ts";
export type { KeyCell, KeyRow } from "./key-row.ts";
export type { KeyTable } from "./key-table.ts";
export type { KeyView } from "./key-views.ts";
export {
  type Access,
  type Bound,
  bindMethods,
  type Method,
  type Methods,
  method,
} from "./method.ts";
export { type PromotionRequest, type PromotionResult, promoteAll } from "./promote.ts";
export type { PromotionStep } from "./promotion.ts";
export type { Finding, Readiness } from "./readiness.ts";
export { type RegionOperator, regionOperator } from "./region-methods.ts";
export type { LinkStatus, RegionStatus } from "./region-status.ts";
