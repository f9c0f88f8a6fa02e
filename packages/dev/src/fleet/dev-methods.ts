/** The operator methods that only `keyfleet dev` has: faults, scenarios and the movable clock. */

import { type Logger, messageOf, Refusal } from "@keyfleet/domain";
import { type FleetAccess, requireRegion } from "@keyfleet/failover";
import { type Region, sampleKeyHandlers } from "@keyfleet/key-service";
import {
  type ErrorFaults,
  errorFaultOnOperation,
  type LinkFaults,
  type MovableClock,
} from "@keyfleet/lab/faults";
import type { Scenario, ScenarioPlayer } from "@keyfleet/lab/scenario";
import { type devApi, type Handlers, parseInput } from "@keyfleet/operator-api";
import { DEV_ACCOUNT } from "../defaults.ts";
import { describeShipped, parseScenario, shippedText } from "../scenario-file.ts";

/** Keeps dates within what certificates and every SDK can express. */
const FURTHEST_AHEAD_MS = 100 * 365 * 86_400_000;

interface DevControls {
  faults: LinkFaults;
  errors: ErrorFaults;
  clock: MovableClock;
  player: ScenarioPlayer;
  logger: Logger;
  regionOf(name: string): Region;
  /** Resolves once the regions have acted on the deadlines that passed. */
  advanceClock(ms: number): Promise<void>;
}

export function devHandlersOf(controls: DevControls): Handlers<typeof devApi, FleetAccess> {
  const { faults, errors, clock, player, logger, advanceClock } = controls;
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
    faults: listFaults,
    addFault(fleet, wanted) {
      const regions = "from" in wanted ? [wanted.from, wanted.to] : [wanted.region];
      for (const region of regions) if (region) requireRegion(fleet, region);
      if ("from" in wanted && wanted.from === wanted.to) {
        throw new Refusal("invalid", "A link joins two different regions.");
      }
      faults.add(wanted);
      return listFaults();
    },
    addErrorFault(fleet, wanted) {
      if (wanted.region) requireRegion(fleet, wanted.region);
      errors.add(parseInput(errorFaultOnOperation, wanted));
      return listFaults();
    },
    clearFaults() {
      player.stop();
      errors.clear();
      faults.clear();
      return listFaults();
    },
    async scenarios(fleet) {
      const fits = (regions: string[]) => regions.every((name) => fleet.regions().includes(name));
      return (await describeShipped()).filter(
        (it) => it.runners.includes("dev") && fits(it.regions),
      );
    },
    async playScenario(fleet, choice) {
      const scenario = await readChosen(choice);
      for (const region of scenario.regions) requireRegion(fleet, region);
      player.play(scenario).catch((error) => {
        logger.warn("The scenario stopped", { cause: messageOf(error) });
      });
      return listFaults();
    },
    clock: readClock,
    async advanceClock(_fleet, { ms }) {
      if (clock.aheadMs + ms > FURTHEST_AHEAD_MS) {
        throw new Refusal("invalid", "The clock can be at most 100 years ahead.");
      }
      await advanceClock(ms);
      return readClock();
    },
    ...sampleKeyHandlers(DEV_ACCOUNT, controls.regionOf),
  };
}

async function readChosen(choice: { name: string } | { text: string }): Promise<Scenario> {
  try {
    return parseScenario("text" in choice ? choice.text : shippedText(choice.name), "dev");
  } catch (error) {
    throw new Refusal("invalid", messageOf(error));
  }
}
