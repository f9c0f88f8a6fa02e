import type { RegionState } from "@keyfleet/domain";
import type { RegionView } from "./store.ts";

/**
 * The state with which a rebuilt database enters service. It takes writes at once only if the old
 * one did and so could vouch for it; otherwise it first asks its peers, as after a restart.
 */
export function rebuiltState(rebuilt: RegionView, previous: RegionView | undefined): RegionState {
  const { database } = rebuilt;
  return {
    ...rebuilt.state,
    outboxEnd: previous?.state.outboxEnd ?? 0,
    audit: previous?.state.audit,
    lease: previous?.state.lease,
    sequenceFloor: previous?.state.sequenceFloor,
    caughtUpOn: previous?.recoveryState === "ready" ? database : { ...database, boot: "" },
  };
}
