/** What an operator can ask of one region. */

import {
  isBug,
  keyId,
  messageOf,
  Refusal,
  regionName,
  sequenceFloorAt,
  withAnnouncement,
} from "@keyfleet/domain";
import { z } from "zod";
import { decideApproval, listApprovals } from "../approval/decisions.ts";
import { pruneTrail, searchTrail, trailCheck, trailSearch, verifyTrail } from "../audit/trail.ts";
import type { Region } from "../region.ts";
import { regionConflicts, resolveInRegion } from "./conflicts.ts";
import { exposedKeys, listAliases } from "./exposure.ts";
import { findKeys, keyDetails, keySearch, MAX_ROWS } from "./key-search.ts";
import { PAGE_SIZE, pageOfKeys, viewOfKey } from "./key-views.ts";
import { type Bound, bindMethods, method } from "./method.ts";
import { handOver, takeOver } from "./promotion.ts";
import { regionStatus } from "./region-status.ts";

const nothing = z.object({});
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

export const regionMethods = {
  status: method("read", nothing, regionStatus),
  keys: method("read", keyListing, async (region: Region, { limit, ...query }) => {
    const { items, next } = await pageOfKeys(region, query, limit);
    return { items: items.map((entry) => viewOfKey(entry, region.name)), next };
  }),
  findKeys: method("read", keySearch, findKeys),
  keyDetails: method("read", z.object({ ids: z.array(keyId).max(MAX_ROWS) }), keyDetails),
  exposedKeys: method("read", fromKey, exposedKeys),
  aliases: method("read", fromAlias, listAliases),
  conflicts: method("read", fromKey, regionConflicts),
  quarantine: method("read", nothing, ({ store }: Region) => store.quarantined()),
  searchTrail: method("read", trailSearch, searchTrail),
  verifyTrail: method("read", trailCheck, verifyTrail),
  approvals: method("read", nothing, listApprovals),
  decideApproval: method(
    "team",
    z.object({ id: z.string().max(64), approve: z.boolean() }),
    decideApproval,
  ),

  pruneTrail: method("admin", z.object({ through: z.int().min(1) }), pruneTrail),
  handOver: method("admin", scope.extend({ to: regionName }), handOver),
  takeOver: method("admin", scope.extend({ from: regionName }), takeOver),
  resolveConflicts: method(
    "admin",
    z.object({ keyId, version: z.string().max(100).optional() }),
    resolveInRegion,
  ),
  clearQuarantine: method("admin", nothing, ({ store }: Region) => store.clearQuarantine()),
  rebuild: method("admin", nothing, async ({ rebuild }: Region) => {
    if (!rebuild) throw new Refusal("invalid", "This key service has no access to the log.");
    // The log's failures, and a missing root key, come as plain errors.
    return rebuild().catch((error) => {
      if (error instanceof Refusal || isBug(error)) throw error;
      throw new Refusal("unavailable", messageOf(error));
    });
  }),
  announce: method("admin", nothing, ({ store }: Region) =>
    store.transact((transaction) => {
      transaction.state = withAnnouncement(transaction.state, {});
    }),
  ),
  /** The operator vouches that the database is current, as the log is not there to say so. */
  resume: method("admin", nothing, ({ store }: Region) =>
    store.transact((transaction) => {
      const { recoveryState: was, state, database, now } = transaction;
      const { unvouched = [], missing = [], sequenceFloor } = state;
      transaction.state = {
        ...state,
        ...{ caughtUpOn: database, replay: undefined, unvouched: undefined, missing: undefined },
        sequenceFloor: was === "ready" ? sequenceFloor : sequenceFloorAt(now, sequenceFloor),
      };
      return { was, unvouched, missing };
    }),
  ),
};

export type RegionOperator = Bound<typeof regionMethods>;

export function regionOperator(region: Region): RegionOperator {
  return bindMethods(regionMethods, region);
}
