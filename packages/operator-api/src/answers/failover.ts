import type { KeyStatus, KeyVersion, RecoveryState, WriteType } from "@keyfleet/domain";

/** Keys whose writes wait for any one of the same regions. */
export interface WaitingKeys {
  regions: string[];
  keys: number;
  /** The first few. */
  keyIds: string[];
}

export interface PromotionStep {
  promoted: number;
  /** Live keys that stay with the old primary, counted by reason. */
  skipped: Record<string, number>;
  /** Keys looked at in this step, and those that the old primary had when the step began. */
  examined: number;
  total: number;
  next?: string;
  /** In a forced promotion's first step: regions that gave no word of newer versions. */
  unconsulted?: string[];
  /** In a forced promotion: whom the promoted keys' writes wait for. Not from the first release. */
  waiting?: WaitingKeys[];
}

export type PromotionResult = Omit<PromotionStep, "next" | "unconsulted" | "waiting"> & {
  from: string;
  to: string;
  forced: boolean;
  unconsulted: string[];
  /** Promoted keys that wait only for regions that gave no word. Null if that is unknown. */
  takeNoWrites: WaitingKeys[] | null;
};

export interface ConflictView {
  /** The key id and the overtaken version. */
  id: string;
  keyId: string;
  keyArn: string;
  event: WriteType;
  operation: string;
  acknowledgedBy: string;
  /** ISO 8601. */
  acknowledgedAt: string;
  resolved: boolean;
  /** What holds instead. */
  now: {
    primary: string;
    status: KeyStatus;
    enabled: boolean;
    replicas: string[];
    version: KeyVersion;
  };
}

export interface RebuildReport {
  region: string;
  /** Keys with material in the region, and its live aliases, tag sets and settings. */
  keys: number;
  records: number;
  /** Events that the log had lost, and that the old database put back into it. */
  refilled: number;
  hadDatabase: boolean;
  /** What it could not get back, in words. */
  missing: string[];
}

export interface Resumption {
  was: RecoveryState;
  unvouched: string[];
  missing: string[];
}
