/** A state of the whole fleet, and every step that can follow it. */
import {
  describeChange,
  describeCommand,
  describeConflicts,
  describeRegion,
  describeVersion,
} from "./describe.ts";
import type { Driver, Outcome, Time } from "./driver.ts";
import { type Change, type RegionName, WAITING_MS } from "./model.ts";
import { idsOf, type Message, type Region, union } from "./region.ts";

export interface Bound {
  /** The most commands, promotions, restores and passings of a deadline in one run. */
  length: number;
  /** The most steps in one run, with deliveries and due changes. Left out, those have no limit. */
  steps?: number;
  /** False leaves acknowledgements to the final exchange, which makes for far fewer states. */
  acknowledgements: boolean;
}

export interface Fleet {
  regions: Region[];
  /** All that was ever sent. Any of it may reach any region at any time, again, or never. */
  log: Message[];
  /** The earlier states of all regions. */
  backups: Region[];
  /** How much of the bound's length is used. */
  length: number;
  calendarNow: number;
  /** Known to the model only: the regions that were restored. */
  restored: RegionName[];
}

export interface Step {
  fleet: Fleet;
  describe(): string;
}

/** Long enough that each sequence floor is above all sequences made before it. */
const TICK_MS = 1000;

export function firstFleet(driver: Driver): Fleet {
  const regions = driver.start();
  const log = regions.slice(0, 1).map(({ head }) => driver.catalog.state(head));
  return { regions, log, backups: [], length: 0, calendarNow: 0, restored: [] };
}

export function fingerprintOf(fleet: Fleet): string {
  const { regions, log, backups, length, calendarNow, restored } = fleet;
  return [idsOf(regions), idsOf(log), idsOf(backups), length, calendarNow, restored].join(" ");
}

export function timeOf({ length, calendarNow }: Fleet): Time {
  return { now: length * TICK_MS, calendarNow };
}

export function changesOf({ log }: Fleet): Change[] {
  return log.filter((message) => message.type === "state").map(({ change }) => change);
}

export function stepsFrom(fleet: Fleet, driver: Driver, bound: Bound): Step[] {
  const steps = fleet.length < bound.length ? countedSteps(fleet, driver, bound) : [];
  for (const region of fleet.regions) {
    const due = driver.dueChange(region, timeOf(fleet));
    if (due) {
      const describe = () => `${nameOf(region)} makes ${describeChange(due.region.head)} by itself`;
      steps.push({ fleet: after(fleet, region, due, bound), describe });
    }
    for (const message of fleet.log) {
      const next = after(fleet, region, driver.deliver(region, message), bound);
      if (next === fleet) continue;
      const describe = () => `${nameOf(region)} hears ${describeMessage(message)}`;
      steps.push({ fleet: next, describe });
    }
  }
  return steps;
}

function countedSteps(before: Fleet, driver: Driver, bound: Bound): Step[] {
  const length = before.length + 1;
  const fleet = { ...before, length, backups: length < bound.length ? before.backups : [] };
  const time = timeOf(fleet);
  const steps: Step[] = [];
  for (const region of fleet.regions) {
    for (const outcome of driver.commands(region, time)) {
      const { command, region: next } = outcome;
      steps.push({
        fleet: after(fleet, region, outcome, bound),
        describe: () =>
          `${nameOf(region)} ${describeCommand(command)}: ${describeChange(next.head)}`,
      });
    }
    for (const backup of before.backups.filter(({ name }) => name === region.name)) {
      const restored = [...new Set([...fleet.restored, region.name])].sort();
      for (const withFloor of [true, false]) {
        const outcome = { region: driver.restore(backup, withFloor, time), sent: [] };
        const floor = `${withFloor ? "with" : "without"} a sequence floor`;
        steps.push({
          fleet: after({ ...fleet, restored }, region, outcome, bound),
          describe: () => `${nameOf(region)} is restored to ${describeState(backup)}, ${floor}`,
        });
      }
    }
  }
  if (changesOf(fleet).some(({ intent }) => (intent.deadline ?? 0) > fleet.calendarNow)) {
    const calendarNow = fleet.calendarNow + WAITING_MS;
    steps.push({ fleet: { ...fleet, calendarNow }, describe: () => "The deadline passes" });
  }
  return steps;
}

/** Gives `fleet` itself if nothing changes. */
function after(fleet: Fleet, before: Region, { region, sent }: Outcome, bound: Bound): Fleet {
  const kept = bound.acknowledgements ? sent : sent.filter((it) => it.type !== "acknowledgement");
  const log = union(fleet.log, kept);
  if (region === before) return log === fleet.log ? fleet : { ...fleet, log };
  const regions = fleet.regions.map((other) => (other === before ? region : other));
  // With no restore to come, backups would only tell equal states apart.
  const backups = fleet.length < bound.length ? union(fleet.backups, [before]) : fleet.backups;
  return { ...fleet, regions, log, backups };
}

const nameOf = ({ name }: Region) => describeRegion(name);

function describeState({ head, entry: { conflicts } }: Region): string {
  const listed = conflicts.length > 0 ? ` and the conflicts ${describeConflicts(conflicts)}` : "";
  return `${describeChange(head)}${listed}`;
}

function describeMessage(message: Message): string {
  if (message.type === "state") return describeChange(message.change);
  if (message.type === "conflicts") return `the conflicts ${describeConflicts(message.conflicts)}`;
  return `${describeRegion(message.follower)} acknowledge ${describeVersion(message.version)}`;
}
