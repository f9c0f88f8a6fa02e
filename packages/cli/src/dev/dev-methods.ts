/** The operator methods that only `keyfleet dev` has: faults, scenarios and the movable clock. */

import { type Logger, messageOf, Refusal, regionName } from "@keyfleet/domain";
import { type Bound, type FleetAccess, method } from "@keyfleet/key-service/operator";
import {
  type ErrorFaults,
  errorFault,
  type LinkFaults,
  LONGEST_DELAY_MS,
  type MovableClock,
} from "@keyfleet/lab/faults";
import type { Scenario, ScenarioPlayer } from "@keyfleet/lab/scenario";
import { z } from "zod";
import { describeShipped, parseScenario, shippedText } from "../scenario-file.ts";

/** Dates stay well within what certificates and every SDK can express. */
const FURTHEST_AHEAD_MS = 100 * 365 * 86_400_000;

const nothing = z.object({});
const fault = z.discriminatedUnion("kind", [
  z.object({ kind: z.enum(["isolate", "down"]), region: regionName }),
  z.object({ kind: z.literal("log-outage"), region: regionName.optional() }),
  z.object({ kind: z.literal("cut"), from: regionName, to: regionName }),
  z.object({
    kind: z.literal("delay"),
    from: regionName,
    to: regionName,
    ms: z.int().min(0).max(LONGEST_DELAY_MS),
  }),
]);

const scenarioChoice = z.union([z.object({ name: z.string() }), z.object({ text: z.string() })]);

export interface DevControls {
  faults: LinkFaults;
  errors: ErrorFaults;
  clock: MovableClock;
  player: ScenarioPlayer;
  logger: Logger;
  /** Resolves once the regions have acted on the deadlines that passed. */
  advanceClock(ms: number): Promise<void>;
}

export function devMethods({ faults, errors, clock, player, logger, advanceClock }: DevControls) {
  const listFaults = async () => ({
    faults: faults.list(),
    errors: errors.list(),
    scenario: player.playing,
  });
  const readClock = async () => ({
    now: new Date(clock.calendarNow()).toISOString(),
    aheadMs: clock.aheadMs,
  });
  return {
    faults: method("read", nothing, listFaults),
    addFault: method("admin", fault, (fleet: FleetAccess, wanted) => {
      requireRegions(
        fleet,
        "from" in wanted ? [wanted.from, wanted.to] : wanted.region ? [wanted.region] : [],
      );
      faults.add(wanted);
      return listFaults();
    }),
    addErrorFault: method("admin", errorFault, (fleet: FleetAccess, wanted) => {
      if (wanted.region) requireRegion(fleet.regions(), wanted.region);
      errors.add(wanted);
      return listFaults();
    }),
    clearFaults: method("admin", nothing, () => {
      player.stop();
      errors.clear();
      faults.clear();
      return listFaults();
    }),
    scenarios: method("read", nothing, async (fleet: FleetAccess) => {
      const fits = (regions: string[]) => regions.every((name) => fleet.regions().includes(name));
      return (await describeShipped()).filter(
        (it) => it.runners.includes("dev") && fits(it.regions),
      );
    }),
    /** By the name of a shipped one, or as the text of a file. It goes on after the answer. */
    playScenario: method("admin", scenarioChoice, async (fleet: FleetAccess, choice) => {
      const scenario = await readChosen(choice);
      for (const region of scenario.regions) requireRegion(fleet.regions(), region);
      player.play(scenario).catch((error) => {
        logger.warn("The scenario stopped", { cause: messageOf(error) });
      });
      return listFaults();
    }),
    clock: method("read", nothing, readClock),
    advanceClock: method(
      "admin",
      z.object({ ms: z.int().min(0) }),
      async (_: FleetAccess, { ms }) => {
        if (clock.aheadMs + ms > FURTHEST_AHEAD_MS) {
          throw new Refusal("invalid", "The clock can be at most 100 years ahead.");
        }
        await advanceClock(ms);
        return readClock();
      },
    ),
  };
}

export type DevOperator = Bound<ReturnType<typeof devMethods>>;

async function readChosen(choice: z.output<typeof scenarioChoice>): Promise<Scenario> {
  try {
    return parseScenario("text" in choice ? choice.text : shippedText(choice.name), "dev");
  } catch (error) {
    throw new Refusal("invalid", messageOf(error));
  }
}

function requireRegions(fleet: FleetAccess, regions: string[]): void {
  for (const region of regions) requireRegion(fleet.regions(), region);
  if (regions.length === 2 && regions[0] === regions[1])
    throw new Refusal("invalid", "A link joins two different regions.");
}

export function requireRegion(known: string[], region: string): void {
  if (known.includes(region)) return;
  throw new Refusal("invalid", `${region} is not a region of this fleet: ${known.join(", ")}.`);
}
