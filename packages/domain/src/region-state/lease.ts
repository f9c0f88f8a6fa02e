import { StateUpdate } from "./update.ts";

export interface LeasePart {
  /** The replicator at work; others stand by. The first release omits `keepsContentDigests`. */
  lease?: Readonly<{ holder: string; until: number; keepsContentDigests?: true }>;
}

export const setLease = (lease: LeasePart["lease"]) =>
  new StateUpdate<LeasePart>(() => ({ lease }));
