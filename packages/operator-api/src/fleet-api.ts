/** What an operator can ask of the fleet. Any region's key service answers for all. */
import { keyId, type QuarantinedRecord, regionName } from "@keyfleet/domain";
import { z } from "zod";
import type { ConflictView, PromotionStep, RebuildReport, Resumption } from "./answers/failover.ts";
import type { AliasClaimView, InventoryPage } from "./answers/inventory.ts";
import type { KeyPage, KeyTable } from "./answers/keys.ts";
import type { Page, Survey, UnreachableRegion } from "./answers/pages.ts";
import type { FixStep, Readiness, ReadinessStep } from "./answers/readiness.ts";
import type { ReplicaCheck, ReplicationStep } from "./answers/replication.ts";
import type { FleetStatus } from "./answers/status.ts";
import type { StopResult } from "./answers/stop.ts";
import {
  fixRequest,
  keyFilter,
  keySearch,
  nothing,
  PAGE_SIZE,
  promotionRequest,
  readinessRequest,
  replicationRequest,
} from "./inputs.ts";
import { type Access, type Client, method } from "./method.ts";

const oneRegion = z.object({ region: regionName });
const conflictChoice = z.object({ all: z.boolean().optional() });
/** A conflict's id, or a key's id or ARN for all of its conflicts. */
const conflictId = z.object({ id: z.string().max(300) });
/** Regions that the caller knows not to answer, so that it need not wait for them again. */
const skip = z.array(regionName).max(100).default([]);
/** `key` is an id, or an ARN in any region. */
const oneKey = z.object({ key: z.string().max(200), skip });

const replicas = z.object({ from: regionName, to: regionName, ids: z.array(keyId).max(PAGE_SIZE) });

type InRegion<Answer> = Answer & { region: string };
type Cleared = { cleared: string[]; unreachable: UnreachableRegion[] };

export const fleetApi = {
  status: method("read", nothing, z.custom<FleetStatus>()),
  keyTable: method("read", keySearch.extend({ skip }), z.custom<KeyTable>()),
  /** One page; `listKeys` runs them all. */
  inventory: method(
    "read",
    keyFilter.extend({ after: keyId.optional(), skip }),
    z.custom<InventoryPage>(),
  ),
  aliasClaims: method(
    "read",
    oneRegion.extend({ after: keyId.optional() }),
    z.custom<Page<AliasClaimView>>(),
  ),
  keyPage: method("read", oneKey, z.custom<KeyPage>()),
  /** The whole check in one call, for a small fleet. `readinessAll` runs it in steps. */
  readiness: method("read", z.object({ lose: regionName }), z.custom<Readiness>()),
  readinessStep: method("read", readinessRequest, z.custom<ReadinessStep>()),
  conflictSurvey: method("read", conflictChoice, z.custom<Survey<ConflictView>>()),
  quarantineSurvey: method("read", nothing, z.custom<Survey<InRegion<QuarantinedRecord>>>()),
  /** These two are bare lists, which cannot say that a region did not answer. */
  conflicts: method("read", conflictChoice, z.custom<ConflictView[]>()),
  quarantine: method("read", nothing, z.custom<InRegion<QuarantinedRecord>[]>()),

  /** One page of keys; `promoteAll` runs them all. */
  promote: method("admin", promotionRequest, z.custom<PromotionStep>()),
  /** One page of keys, and whether their replicas are confirmed; `replicateAll` runs both. */
  replicateKeys: method("admin", replicationRequest, z.custom<ReplicationStep>()),
  checkReplicas: method("read", replicas, z.custom<ReplicaCheck>()),
  fixReadinessStep: method("admin", fixRequest, z.custom<FixStep>()),
  stopKey: method("admin", oneKey.pick({ key: true }), z.custom<StopResult>()),
  resolveConflict: method("admin", conflictId, z.object({ resolved: z.int() })),
  clearQuarantine: method("admin", nothing, z.custom<Cleared>()),
  rebuild: method("admin", oneRegion, z.custom<RebuildReport>()),
  announce: method("admin", oneRegion, oneRegion),
  resume: method("admin", oneRegion, z.custom<InRegion<Resumption>>()),
};

export type FleetOperator = Client<typeof fleetApi>;

/** The answer of `session`, which tells a token what it may do. */
export interface Session {
  name: string;
  access: Access;
  /** The fleet-wide methods that this fleet has and this token may call. */
  methods: string[];
}
