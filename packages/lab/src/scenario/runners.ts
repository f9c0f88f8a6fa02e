/** What each runner can do, so that it refuses a scenario rather than run half of it. */
import type { Step } from "./steps.ts";

export const RUNNERS = ["simulate", "chaos", "dev"] as const;
export type Runner = (typeof RUNNERS)[number];

const OWN_FLEET: Runner[] = ["simulate", "chaos"];

export const RUNNERS_OF_STEP: Record<Step["do"], readonly Runner[]> = {
  down: RUNNERS,
  isolate: RUNNERS,
  cut: RUNNERS,
  delay: RUNNERS,
  "log-outage": RUNNERS,
  "database-outage": OWN_FLEET,
  crash: OWN_FLEET,
  pause: OWN_FLEET,
  "cut-leader": ["chaos"],
  "move-leader": ["chaos"],
  errors: ["dev"],
  "flaky-log": ["simulate"],
  "flaky-processes": ["simulate"],
  skew: ["simulate"],
  "wrong-identity": ["simulate"],
  "expire-log": ["simulate"],
  "truncate-log": ["simulate"],
  backup: OWN_FLEET,
  restore: OWN_FLEET,
  "lose-database": OWN_FLEET,
  "lose-region": OWN_FLEET,
  "advance-clock": ["simulate", "dev"],
  call: OWN_FLEET,
  "hot-key": OWN_FLEET,
  promote: RUNNERS,
  rebuild: RUNNERS,
  announce: RUNNERS,
  resume: RUNNERS,
};
