/** What a run found, as plain JSON. Times are in milliseconds from the start of the timeline. */

import type { Durability } from "@keyfleet/domain";
import type { Violation } from "../check/violation.ts";
import type { PlayedStep } from "../scenario/played-step.ts";
import type { Runner } from "../scenario/runners.ts";

export interface CallCounts {
  /** Refusals count as answers. */
  answered: number;
  /** With a 5xx, or no answer. */
  failed: number;
}

export interface RegionSample {
  /** Whether the operator API answered. */
  reachable: boolean;
  /** How far the region is behind its slowest peer in service. Null if it does not say. */
  lagMs: number | null;
  /** Data-plane calls, and writes, that ended since the sample before. */
  uses: CallCounts;
  writes: CallCounts;
}

export interface Sample {
  atMs: number;
  regions: Record<string, RegionSample>;
  /** Every region in service answers, takes writes, and is up to date with the others. */
  healthy: boolean;
}

export interface ExpectationResult {
  /** Such as "recovers within 5s". */
  expected: string;
  measured: string;
  met: boolean;
}

export interface RunResult {
  runner: Runner;
  scenario: string;
  description: string;
  seed: number;
  regions: string[];
  durability: Durability;
  mirror: boolean;
  /** Until the end of the final audit. */
  durationMs: number;
  /** AWS calls made, and fault steps played. */
  operations: number;
  faults: number;
  timeline: PlayedStep[];
  samples: Sample[];
  /** By region: the share of data-plane calls that got an answer. Null if none was made. */
  availability: Record<string, number | null>;
  /** From the end of the last step until the fleet was healthy. Null if it never was. */
  recoveryMs: number | null;
  acknowledgedWrites: number;
  /** Acknowledged, yet in the end neither in effect nor a conflict; allowed or not. */
  lostWrites: number;
  conflicts: number;
  violations: Violation[];
  expectations: ExpectationResult[];
  /** How often each rare path was reached, by name. */
  rarePaths: Record<string, number>;
  /** No violation, and every expectation met. */
  passed: boolean;
}
