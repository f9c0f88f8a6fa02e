import { inheritRecovery, type RegionState, setLease } from "@keyfleet/domain";
import type { RegionView } from "./store.ts";

/**
 * The state with which a rebuilt database enters service. It takes writes at once only if the old
 * database was ready, and so known to be current; otherwise it first asks its peers, as after a restart.
 */
export function rebuiltState(rebuilt: RegionView, previous: RegionView | undefined): RegionState {
  const { database } = rebuilt;
  const { outboxEnd = 0, audit, lease, sequenceFloor } = previous?.state ?? {};
  const caughtUpOn = previous?.recoveryState === "ready" ? database : { ...database, boot: "" };
  const state = setLease(lease).applyTo({ ...rebuilt.state, outboxEnd, audit });
  return inheritRecovery(sequenceFloor, caughtUpOn).applyTo(state);
}
