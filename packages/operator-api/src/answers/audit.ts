import type { AuditLink } from "@keyfleet/domain";

export interface TrailEntry extends AuditLink {
  event: Record<string, unknown>;
}

export interface TrailVerdict {
  problems: string[];
  checked: number;
  start: AuditLink;
  /** The last record that was checked; the chain's end when `done`. */
  reached: AuditLink;
  done: boolean;
}

export interface TrailPage {
  entries: TrailEntry[];
  /** Goes into `after` or `before`, whichever way the search runs. */
  next?: number;
}

export interface ApprovalView {
  id: string;
  arn: string;
  accountId: string;
  teamArn: string;
  /** What would happen, in words. */
  request: string;
  requester: string;
  comment: string | undefined;
  approvedBy: string[];
  rejectedBy: string[];
  approvalsNeeded: number | undefined;
  status: "PENDING" | "APPROVED" | "FAILED";
  message?: string;
  /** ISO 8601. */
  deadline: string;
}
