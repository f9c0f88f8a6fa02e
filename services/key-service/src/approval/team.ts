export interface ApprovalTeam {
  /** Operators, by name. */
  approvers: readonly string[];
  /** How many of them must approve. */
  approvals: number;
}
