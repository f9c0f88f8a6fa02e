/** What `keys replicate` reports. */

export interface ReplicationStep {
  /** Keys that got the replica, or in a dry run would. */
  added: number;
  /** Live keys that did not, counted by reason, and the ids of the first few for each reason. */
  skipped: Record<string, number>;
  examples: Record<string, string[]>;
  /** Whether the primary mirrors, and how many added keys have tags or a policy that stay behind. */
  mirror: boolean;
  unmirrored: number;
  /** Added keys that have a mirror, which they keep even while mirroring is off. */
  mirrored: number;
  /** Keys whose replica has yet to be confirmed, also from an earlier run. */
  awaited: string[];
  /** Keys looked at in this step, and those that the primary had when the step began. */
  examined: number;
  total: number;
  next?: string;
}

interface FailedReplica {
  keyId: string;
  reason: string;
}

export interface ReplicaCheck {
  waiting: string[];
  failed: FailedReplica[];
  /** What keeps the waiting ones from being confirmed, if that is known. */
  obstacle?: string;
}

export interface ReplicationResult extends Omit<ReplicationStep, "awaited" | "next"> {
  from: string;
  to: string;
  dryRun: boolean;
  /** Replicas that `to` has not confirmed, failed ones included. The work is done only at 0. */
  unconfirmed: number;
  /** The first few of those that will not be confirmed by waiting. */
  failed: FailedReplica[];
  /** Why the wait ended with replicas unconfirmed. */
  problem?: string;
}
