import { StateUpdate } from "./update.ts";

export interface SealingPart {
  /** The fleet's newest identities when resealing last finished. */
  sealedFor?: string;
}

export const markSealedFor = (sealedFor: string) =>
  new StateUpdate<SealingPart>(() => ({ sealedFor }));
