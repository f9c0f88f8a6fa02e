export const INVARIANTS = {
  "no-lost-write": "An acknowledged write is in effect or a conflict, within its durability.",
  "same-material": "A key has the same material everywhere, and only its regions can open it.",
  "own-writes": "A region reads its own writes, and a key's version there never goes back.",
  "stopped-is-stopped": "Once a region shows a key as stopped, it refuses to use it.",
  "synchronized-is-true": "SYNCHRONIZED is true when it is said.",
  convergence: "After faults end, all regions agree within a bound, with one primary per key.",
  "replicas-serve": "A region keeps serving cryptography while other regions and the log are away.",
  "no-internal-error": "No fault causes an internal error.",
} as const;

export type Invariant = keyof typeof INVARIANTS;

export interface Violation {
  invariant: Invariant;
  /** The key id, or the alias or setting, that it is about. */
  key?: string | undefined;
  message: string;
  /** The few operations that show it, one line each, oldest first. */
  evidence: string[];
}
