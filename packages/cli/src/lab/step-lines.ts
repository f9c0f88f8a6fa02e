import type { PlayedStep } from "@keyfleet/lab/played-step";
import { report, safe } from "../terminal.ts";

/** One line when a step starts, and one when it ends. */
export function reportStep({ label, startMs, endMs, outcome }: PlayedStep): void {
  const what = endMs === undefined ? label : `${label}: ${outcome ?? "over"}`;
  reportAt(endMs ?? startMs, safe(what));
}

export function reportAt(elapsedMs: number, text: string): void {
  report(`${(elapsedMs / 1000).toFixed(1).padStart(7)}s  ${text}`);
}
