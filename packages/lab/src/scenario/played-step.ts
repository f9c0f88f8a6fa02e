import type { Step } from "./steps.ts";

export interface PlayedStep {
  step: Step;

  label: string;
  startMs: number;
  /** When the fault had ended, or the act was done. Undefined while it lasts. */
  endMs?: number;
  /** What came of an operator's step, or why it failed. */
  outcome?: string;
  failed?: boolean;
  /** How many keys a finished promotion moved. */
  promoted?: number;
  /** What a finished rebuild reported as missing. */
  missing?: string[];
}
