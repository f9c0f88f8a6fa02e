/** What an operator can ask of one region. */
import { accountId, keyId, type QuarantinedRecord, regionName } from "@keyfleet/domain";
import { z } from "zod";
import type { ApprovalView, TrailPage, TrailVerdict } from "./answers/audit.ts";
import type { ConflictView, PromotionStep, RebuildReport, Resumption } from "./answers/failover.ts";
import type { AliasClaimView, RegionInventory } from "./answers/inventory.ts";
import type { AliasView, KeyDetails, KeyView } from "./answers/keys.ts";
import type { Page } from "./answers/pages.ts";
import type { AccessRules, AliasTarget, CopiedNames, KeyAccessView } from "./answers/readiness.ts";
import type { ReplicationStep } from "./answers/replication.ts";
import type { RegionStatus } from "./answers/status.ts";
import type { CarriedStop } from "./answers/stop.ts";
import {
  aliasName,
  keySearch,
  MAX_ROWS,
  namesToCopy,
  nothing,
  PAGE_SIZE,
  replicationRequest,
  trailCheck,
  trailSearch,
} from "./inputs.ts";
import { type Client, method } from "./method.ts";

const fromKey = z.object({ after: keyId.optional() });
const scope = fromKey.extend({ keyId: keyId.optional() });
const keyListing = fromKey.extend({
  ids: z.array(keyId).max(PAGE_SIZE).optional(),
  limit: z.int().min(1).max(PAGE_SIZE).optional(),
});
const fromAlias = z.object({
  after: z
    .string()
    .regex(/^\d{12}:[\w/-]{1,256}$/)
    .optional(),
});
const keyIds = z.object({ ids: z.array(keyId).max(MAX_ROWS) });
const aliasNames = z.object({
  names: z.array(z.object({ accountId, name: aliasName })).max(PAGE_SIZE),
});
const copies = z.object({ from: regionName, keys: z.array(namesToCopy).max(PAGE_SIZE) });
const oneKey = z.object({ keyId });
const vote = z.object({ id: z.string().max(64), approve: z.boolean() });
const trailEnd = z.object({ through: z.int().min(1) });
const conflictsOfKey = z.object({ keyId, version: z.string().max(100).optional() });

export const regionApi = {
  status: method("read", nothing, z.custom<RegionStatus>()),
  keys: method("read", keyListing, z.custom<Page<KeyView>>()),
  /** Gives up to one id more than the limit, which tells that there is another page. */
  findKeys: method("read", keySearch, z.array(keyId)),
  keyDetails: method("read", keyIds, z.custom<KeyDetails[]>()),
  /** The region's live keys that have no replica in service, or one that is behind. */
  exposedKeys: method("read", fromKey, z.custom<Page<KeyView>>()),
  aliases: method("read", fromAlias, z.custom<Page<AliasView>>()),
  accessRules: method("read", nothing, z.custom<AccessRules>()),
  keyAccess: method("read", fromKey, z.custom<Page<KeyAccessView>>()),
  aliasTargets: method("read", aliasNames, z.custom<AliasTarget[]>()),
  inventory: method("read", fromKey, z.custom<RegionInventory>()),
  aliasClaims: method("read", fromKey, z.custom<Page<AliasClaimView>>()),
  /** Refuses unless this process, having caught up with its database, refuses the key. */
  confirmStop: method("read", oneKey, z.void()),
  conflicts: method("read", fromKey, z.custom<Page<ConflictView>>()),
  quarantine: method("read", nothing, z.custom<QuarantinedRecord[]>()),
  searchTrail: method("read", trailSearch, z.custom<TrailPage>()),
  verifyTrail: method("read", trailCheck, z.custom<TrailVerdict>()),
  approvals: method("read", nothing, z.custom<ApprovalView[]>()),
  decideApproval: method("team", vote, z.custom<ApprovalView>()),

  pruneTrail: method("admin", trailEnd, trailEnd),
  /** A page of a planned promotion, in the old primary. */
  handOver: method("admin", scope.extend({ to: regionName }), z.custom<PromotionStep>()),
  /** A page of a forced promotion, in the new primary. */
  takeOver: method("admin", scope.extend({ from: regionName }), z.custom<PromotionStep>()),
  /** A page of `keys replicate`, in the primary. */
  addReplicas: method(
    "admin",
    replicationRequest.omit({ from: true }),
    z.custom<ReplicationStep>(),
  ),
  /** Adds aliases and tags that the region lacks, as its own. */
  copyNames: method("admin", copies, z.custom<CopiedNames>()),
  /** The primary stops the key. Any other region can only hand out a stop that it has. */
  signStop: method("admin", oneKey, z.custom<CarriedStop>()),
  /** Gives the time within which the region's other processes follow. */
  applyStop: method(
    "admin",
    oneKey.extend({ signedEvent: z.string() }),
    z.object({ cacheBoundMs: z.number() }),
  ),
  resolveConflicts: method("admin", conflictsOfKey, z.object({ resolved: z.int() })),
  clearQuarantine: method("admin", nothing, z.void()),
  rebuild: method("admin", nothing, z.custom<RebuildReport>()),
  announce: method("admin", nothing, z.void()),
  /** The operator vouches that the database is current, when the log is not there to say so. */
  resume: method("admin", nothing, z.custom<Resumption>()),
};

export type RegionOperator = Client<typeof regionApi>;
