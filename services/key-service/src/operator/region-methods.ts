/** The operator API's methods for one region. */
import {
  isBug,
  markCaughtUp,
  messageOf,
  queueAnnouncement,
  Refusal,
  raiseSequenceFloor,
  setMissing,
  setUnvouched,
} from "@keyfleet/domain";
import {
  type Handlers,
  inProcessClient,
  type RegionOperator,
  regionApi,
} from "@keyfleet/operator-api";
import { regionStatus } from "@keyfleet/runtime/health";
import { decideApproval, listApprovals } from "../approval/decisions.ts";
import { pruneTrail, searchTrail, verifyTrail } from "../audit/trail.ts";
import type { Region } from "../region.ts";
import { regionConflicts, resolveInRegion } from "./conflicts.ts";
import { addReplicasToPage } from "./keys/add-replicas.ts";
import { applyStop, confirmStop, signStop } from "./keys/carried-stop.ts";
import { copyNames } from "./keys/copy-names.ts";
import { exposedKeys, listAliases } from "./keys/exposure.ts";
import { aliasClaims, inventory } from "./keys/inventory.ts";
import { accessRules, aliasTargets, keyAccess } from "./keys/key-access.ts";
import { findKeys, keyDetails } from "./keys/key-search.ts";
import { pageOfKeys, viewOfKey } from "./keys/key-views.ts";
import { handOver, takeOver } from "./promotion/steps.ts";

export const regionHandlers: Handlers<typeof regionApi, Region> = {
  status: regionStatus,
  async keys(region, { limit, ...query }) {
    const { items, next } = await pageOfKeys(region, query, limit);
    return { items: items.map((entry) => viewOfKey(entry, region.name)), next };
  },
  findKeys,
  keyDetails,
  exposedKeys,
  aliases: listAliases,
  accessRules,
  keyAccess,
  aliasTargets,
  copyNames,
  conflicts: regionConflicts,
  quarantine: ({ store }) => store.quarantined(),
  searchTrail,
  verifyTrail,
  approvals: listApprovals,
  decideApproval,
  pruneTrail,
  handOver,
  takeOver,
  addReplicas: addReplicasToPage,
  signStop,
  applyStop,
  confirmStop,
  inventory,
  aliasClaims,
  resolveConflicts: resolveInRegion,
  clearQuarantine: ({ store }) => store.clearQuarantine(),
  rebuild: async ({ rebuild }) => {
    if (!rebuild) throw new Refusal("invalid", "This key service has no access to the log.");
    // The log's failures, and a missing root key, come as plain errors.
    return rebuild().catch((error) => {
      if (error instanceof Refusal || isBug(error)) throw error;
      throw new Refusal("unavailable", messageOf(error));
    });
  },
  announce: ({ store }) =>
    store.transact((transaction) => {
      transaction.update(queueAnnouncement({}));
    }),
  resume: ({ store }) =>
    store.transact((transaction) => {
      const { recoveryState: was, state, database, now } = transaction;
      const { unvouched = [], missing = [] } = state;
      transaction.update(markCaughtUp(database), setUnvouched([]), setMissing([]));
      if (was !== "ready") transaction.update(raiseSequenceFloor(now));
      return { was, unvouched, missing };
    }),
};

/** `operator` is the name under which changes to keys are audited. */
export function regionOperator(region: Region, operator?: string): RegionOperator {
  return inProcessClient(regionApi, regionHandlers, region, operator);
}
