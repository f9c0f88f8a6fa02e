/** `honest-rebuild`: a rebuild restores all that the log should hold, or says what is missing. */
import { regionsOf } from "../scenario/steps.ts";
import { violation } from "./evidence.ts";
import { type Excuses, isSnapshot } from "./excuses.ts";
import type { Facts, StepSpan } from "./facts.ts";
import type { CallRecord } from "./history.ts";
import type { LostWrite } from "./lost-writes.ts";
import type { Violation } from "./violation.ts";

export function* checkRebuilds(
  facts: Facts,
  excuses: Excuses,
  lost: LostWrite[],
): Generator<Violation> {
  for (const { write } of lost.filter(({ allowed }) => allowed)) {
    const loss = knowableLoss(write, facts, excuses);
    if (!loss) continue;
    const { region } = write;
    const wasWarned = facts.history.final.warnings?.some((it) => it.startsWith(region));
    const saidNothing = facts.stepsOn(region).some(({ missing, startMs }) => {
      return missing?.length === 0 && startMs >= loss.endMs;
    });
    if (wasWarned && !saidNothing) continue;
    const message = `${region} came back without a write that had expired, and did not say so.`;
    yield violation("honest-rebuild", write.subject, message, write);
  }
  for (const warning of facts.history.final.warnings ?? []) {
    const losses = facts.lossesOf(warning.split(":")[0] ?? "");
    const isOfOthers = warning.includes("keys of the fleet");
    const isExcused = (loss: StepSpan) =>
      anyTopicHarmed(loss, excuses) || (isOfOthers && excuses.wasHindered(loss, Infinity));
    if (losses.some(isExcused)) continue;
    yield violation("honest-rebuild", undefined, `A recovery from whole topics said: ${warning}`);
  }
  for (const rebuild of facts.steps.filter(({ missing }) => missing?.length)) {
    if (mayLackSomething(rebuild, facts, excuses)) continue;
    const message = `A rebuild from whole topics said: ${rebuild.missing?.join(" ")}`;
    yield violation("honest-rebuild", undefined, message);
  }
}

/** The database loss that cost the write, if the region could see the gap in its topic. */
function knowableLoss(write: CallRecord, facts: Facts, excuses: Excuses): StepSpan | undefined {
  const { region, startMs } = write;
  const losses = facts.lossesOf(region).filter(({ endMs }) => endMs >= startMs);
  const loss = losses.find((each) => excuses.harmsToTopic(region, startMs, each).length > 0);
  // The warning is published, so it survives any later loss except these.
  const dropsWarning = (next: StepSpan) => isSnapshot(next) || next.step.do === "lose-region";
  if (!loss || losses.some(dropsWarning)) return undefined;
  if (!excuses.wasPublished(write, losses[0] ?? loss)) return undefined;
  if (excuses.wasResumed(region, startMs, Infinity)) return undefined;
  const harms = excuses.harmsToTopic(region, -Infinity, losses.at(-1) ?? loss);
  return harms.every(({ step }) => step.do === "expire-log") ? loss : undefined;
}

function anyTopicHarmed(loss: StepSpan, excuses: Excuses): boolean {
  const { regions } = excuses.facts.history;
  return regions.some((owner) => excuses.harmsToTopic(owner, -Infinity, loss).length > 0);
}

function mayLackSomething(rebuild: StepSpan, facts: Facts, excuses: Excuses): boolean {
  const [region = ""] = regionsOf(rebuild.step);
  return facts.lossesOf(region).some((loss) => {
    if (loss.startMs > rebuild.endMs) return false;
    const others = facts.steps.filter((played) => played !== rebuild);
    return anyTopicHarmed(loss, excuses) || excuses.wasHindered(loss, rebuild.endMs, others);
  });
}
