/**
 * Checks the domain's rules in every state that one key in three regions can reach within a bound.
 * The search is breadth-first, so a counter-example is a shortest one.
 */
import { Breach, type Property } from "./breach.ts";
import { Driver } from "./driver.ts";
import { checkDigests, checkEnd } from "./end-checks.ts";
import { exchange } from "./exchange.ts";
import {
  type Bound,
  changesOf,
  type Fleet,
  fingerprintOf,
  firstFleet,
  type Step,
  stepsFrom,
} from "./fleet.ts";
import { WAITING_MS } from "./model.ts";
import { idsOf } from "./region.ts";
import { checkOrder, checkState } from "./state-checks.ts";

export interface Exploration {
  bound: Bound;
  states: number;
  violation?: { property: Property; message: string; steps: string[] };
}

/** A run, as the index of each step among the possible ones, which takes little memory. */
interface Path {
  choice: number;
  before: Path | undefined;
}

export function checkExhaustively(bound: Bound): Exploration {
  const driver = new Driver();
  const checker = new Checker(driver);
  const first = firstFleet(driver);
  const seen = new Set([fingerprintOf(first)]);
  let frontier: { fleet: Fleet; path: Path | undefined }[] = [{ fleet: first, path: undefined }];
  for (let depth = 0; frontier.length > 0; depth++) {
    const next: typeof frontier = [];
    for (const { fleet, path } of frontier) {
      try {
        checker.check(fleet);
        if (depth === bound.steps) continue;
        for (const [choice, step] of stepsFrom(fleet, driver, bound).entries()) {
          const count = seen.size;
          if (seen.add(fingerprintOf(step.fleet)).size === count) continue;
          next.push({ fleet: step.fleet, path: { choice, before: path } });
        }
      } catch (error) {
        if (!(error instanceof Breach)) throw error;
        const steps = replay(path, first, driver, bound).map((step) => step.describe());
        const { property, message } = error;
        const violation = { property, message, steps: [...steps, ...checker.ending] };
        return { bound, states: seen.size, violation };
      }
    }
    frontier = next;
  }
  return { bound, states: seen.size };
}

function replay(path: Path | undefined, first: Fleet, driver: Driver, bound: Bound): Step[] {
  if (!path) return [];
  const steps = replay(path.before, first, driver, bound);
  return [...steps, stepsFrom(steps.at(-1)?.fleet ?? first, driver, bound)[path.choice] as Step];
}

/** Many states differ only in what a check does not look at, and share its verdict. */
class Checker {
  /** The steps that the check under way has added to the run. */
  ending: string[] = [];
  readonly #driver: Driver;
  readonly #checked = new Set<string>();

  constructor(driver: Driver) {
    this.#driver = driver;
  }

  check(fleet: Fleet): void {
    const { regions, log, length, calendarNow, restored } = fleet;
    const history = `${idsOf(changesOf(fleet))} ${restored}`;
    if (!this.#isNew("state", idsOf(regions), history, length, calendarNow)) return;
    checkState(fleet);
    for (const [index, region] of regions.entries()) {
      if (this.#isNew("order", region.id, history)) checkOrder(region, log, this.#driver);
      const other = regions.at(index - 1) ?? region;
      if (this.#isNew("digests", region.id, other.id)) checkDigests(region, other);
    }
    const end = this.#settle(fleet, history);
    if (end.regions.some(({ head }) => head.intent.status === "DELETE_PENDING")) {
      this.ending.push("The deadline passes");
      this.#settle({ ...end, calendarNow: calendarNow + WAITING_MS }, history);
    }
    this.ending = [];
  }

  #settle(fleet: Fleet, history: string): Fleet {
    this.ending.push("The regions exchange all that they have");
    const end = exchange(fleet, this.#driver);
    if (this.#isNew("end", idsOf(end.regions), history, end.calendarNow)) {
      checkState(end);
      checkEnd(end);
    }
    return end;
  }

  #isNew(...parts: (string | number)[]): boolean {
    const count = this.#checked.size;
    return this.#checked.add(parts.join(" ")).size > count;
  }
}
