/** The life of the `keyfleet dev` process: start, greet, wait for a signal, stop. */

import { once } from "node:events";
import type { Durability, LogFields, Logger } from "@keyfleet/domain";
import { CommandError } from "../errors.ts";
import { stopSignal } from "../stop-signal.ts";
import { print, printJson, report } from "../terminal.ts";
import { type DevFleet, startDevFleet } from "./dev-fleet.ts";
import type { LogKind } from "./dev-log.ts";
import { greeting } from "./greeting.ts";
import { readRunningFleet } from "./running-fleet.ts";

export interface DevFlags {
  regions?: string[];
  port: number;
  dataDir: string;
  keys?: string;
  log: LogKind;
  durability: Durability;
  apcQuotas?: boolean;
  auditDataPlane?: boolean;
  json?: boolean;
}

export async function runDev(flags: DevFlags): Promise<void> {
  const signal = stopSignal();
  const settings = { durability: flags.durability, auditDataPlane: flags.auditDataPlane ?? false };
  let fleet: DevFleet;
  try {
    fleet = await startDevFleet({ ...flags, settings, logger: terminalLogger(), signal });
  } catch (error) {
    if (signal.aborted) return;
    throw error;
  }
  try {
    if (signal.aborted) return;
    if (flags.json) printJson(readRunningFleet(fleet.dataDir));
    else print(...greeting(fleet, flags));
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
    (message: string, fields: LogFields = {}) => {
      const given = Object.entries(fields).filter(([, value]) => value !== undefined);
      const details = given.map(([name, value]) => `${name}: ${value}`).join(", ");
      report(`${prefix}${message}${details && ` (${details})`}`);
    };
  return { info: at(""), warn: at("warning: "), error: at("error: ") };
}
