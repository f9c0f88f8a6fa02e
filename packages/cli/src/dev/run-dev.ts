/** The life of the `keyfleet dev` process: start, greet, wait for a signal, stop. */

import { once } from "node:events";
import { startDevFleet } from "@keyfleet/dev/fleet";
import { readRunningFleet } from "@keyfleet/dev/running-fleet";
import { readScenario } from "@keyfleet/dev/scenario-file";
import type { Durability, LogFields, Logger } from "@keyfleet/domain";
import { stopSignal } from "@keyfleet/runtime";
import { CommandError } from "@keyfleet/runtime/errors";
import { reportStep } from "../lab/step-lines.ts";
import { print, printJson, report } from "../terminal.ts";
import { greeting } from "./greeting.ts";

export interface DevFlags {
  regions?: string[];
  port: number;
  dataDir: string;
  keys?: string;
  log: "embedded" | "kafka";
  durability?: Durability;
  scenario?: string;
  apcQuotas?: boolean;
  auditDataPlane?: boolean;
  mirror?: boolean;
  json?: boolean;
}

export async function runDev(flags: DevFlags): Promise<void> {
  const signal = stopSignal();
  const scenario =
    flags.scenario === undefined ? undefined : await readScenario(flags.scenario, "dev");
  const durability = flags.durability ?? scenario?.durability ?? "local";
  const { auditDataPlane = false, mirror = scenario?.mirror ?? false } = flags;
  const settings = { durability, auditDataPlane, mirror };
  const regions = scenario
    ? [...new Set([...(flags.regions ?? []), ...scenario.regions])]
    : flags.regions;
  const options = { regions, settings, logger: terminalLogger(), onStep: reportStep, signal };
  const fleet = await startDevFleet({ ...flags, ...options }).catch((error) => {
    if (!signal.aborted) throw error;
  });
  if (!fleet) return;
  try {
    if (signal.aborted) return;
    if (flags.json) printJson(readRunningFleet(fleet.dataDir));
    else print(...greeting(fleet, flags));
    if (scenario) {
      report(`Playing the timeline of ${scenario.name}. The workload is yours to make.`);
      fleet.player.play(scenario).then(
        () => signal.aborted || report("The scenario is over. The fleet runs on."),
        (error) => report(`The scenario stopped: ${error.message}`),
      );
    }
    await Promise.race([once(signal, "abort"), fleet.postgres.ended]);
    if (!signal.aborted) {
      throw new CommandError(`Postgres ended; see ${fleet.dataDir}/postgres/postgres.log.`);
    }
  } finally {
    await fleet.stop();
  }
}

function terminalLogger(): Logger {
  const at =
    (prefix: string) =>
    (message: string, { stack, ...fields }: LogFields = {}) => {
      const given = Object.entries(fields).filter(([, value]) => value !== undefined);
      const details = given.map(([name, value]) => `${name}: ${value}`).join(", ");
      report(`${prefix}${message}${details && ` (${details})`}`);
      if (stack) report(String(stack));
    };
  return { info: at(""), warn: at("warning: "), error: at("error: ") };
}
