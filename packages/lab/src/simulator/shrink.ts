/** Simplifies a failing scenario for as long as it still breaks the same invariant. */
import type { Violation } from "../check/violation.ts";
import { withTimeline } from "../scenario/generate.ts";
import type { Scenario } from "../scenario/scenario.ts";
import { lengthOf, regionsOf, type Step } from "../scenario/steps.ts";
import { simulate } from "./simulate.ts";

const MOST_TRIES = 150;

export interface Shrunk {
  scenario: Scenario;
  violation: Violation;
}

export async function shrink(first: Shrunk, seed: number): Promise<Shrunk> {
  const { invariant } = first.violation;
  let best = { ...first, scenario: { ...first.scenario, expect: {} } };
  let tries = 0;
  for (let improved = true; improved; ) {
    improved = false;
    for (const candidate of simplerThan(best.scenario)) {
      if (tries++ >= MOST_TRIES) return best;
      const scenario = withTimeline(candidate, candidate.timeline, "simulate");
      const { violations } = (await simulate(scenario, seed)).result;
      const violation = violations.find((each) => each.invariant === invariant);
      if (!violation) continue;
      best = { scenario, violation };
      improved = true;
      break;
    }
  }
  return best;
}

/** The biggest cuts first. */
function* simplerThan(scenario: Scenario): Generator<Scenario> {
  const { timeline, regions, links, duration, instances } = scenario;
  for (let size = timeline.length; size >= 1; size >>= 1) {
    for (let start = 0; start < timeline.length; start += size) {
      yield { ...scenario, timeline: timeline.toSpliced(start, size) };
    }
  }
  const lastEnd = Math.max(1000, ...timeline.map(endOf));
  for (const shorter of [lastEnd, (lastEnd + duration) >> 1]) {
    if (shorter < duration - 2000) yield { ...scenario, duration: shorter };
  }
  for (const spare of regions.length > 2 ? regions : []) {
    if (timeline.some((step) => regionsOf(step).includes(spare))) continue;
    const rest = regions.filter((region) => region !== spare);
    const between = links.filter((link) => !link.between.includes(spare));
    yield { ...scenario, regions: rest, links: between };
  }
  if (instances > 1) yield { ...scenario, instances: 1 };
  if (links.length > 0) yield { ...scenario, links: [] };
}

const endOf = (step: Step) => step.at + (lengthOf(step) ?? 0);
