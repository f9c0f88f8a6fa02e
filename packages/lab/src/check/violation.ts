export const INVARIANTS = {
  "no-lost-write":
    "An acknowledged write is in effect, within its durability, unless a failover overtook it.",
  "same-material": "A key has the same material everywhere, and only its regions can open it.",
  "own-writes": "A region reads its own writes. Versions never go back, and each has one content.",
  "stopped-is-stopped": "A region that knows of a stop refuses the key until a later start.",
  "synchronized-is-true": "SYNCHRONIZED and Converged are true when they are said.",
  convergence: "After faults end, all regions agree within a bound, with one primary per key.",
  "replicas-serve": "A region keeps serving cryptography while other regions and the log are away.",
  "destroyed-on-time": "A key is destroyed no earlier than its deadline, and soon after it.",
  "honest-rebuild": "A rebuild gives back all that the log was to hold, or says what is missing.",
  "names-arrive-with-key": "A region never has a key ahead of its tags, policy and aliases.",
  "alias-follows-key": "An alias points only to a key that its region has, and never goes back.",
  "own-names-win": "A region's own alias or tag wins there, and shows nowhere else.",
  "no-internal-error": "No fault causes an internal error.",
} as const;

export type Invariant = keyof typeof INVARIANTS;

export interface Violation {
  invariant: Invariant;
  /** The key id, or the alias or setting, that it is about. */
  key?: string;
  message: string;
  /** The few operations that show it, one line each, oldest first. */
  evidence: string[];
}
