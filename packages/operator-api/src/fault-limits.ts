/** What faults may be asked for. It imports nothing, so that `--help` can show it at no cost. */

export const ERROR_KINDS = [
  "throttling",
  "internal",
  "unavailable",
  "hang-up",
  "lost-reply",
] as const;
export const LONGEST_LATENCY_MS = 600_000;
export const LONGEST_DELAY_MS = 3_600_000;
