/** The part of /readyz that says whether writes would succeed. */
import { setTimeout as sleep } from "node:timers/promises";
import { catchingUp, messageOf } from "@keyfleet/domain";
import type { RegionStatus } from "@keyfleet/operator-api";
import { StoreEmptied } from "@keyfleet/store";
import type { StatusSource } from "./region-status.ts";

/** Short, so that a slow database does not fail the probe: cached keys serve without it. */
const TIMEOUT_MS = 750;

export type WritesSource = Pick<StatusSource, "store" | "settings">;

interface Writes {
  /** Null if the database did not answer in time. */
  writes: boolean | null;
  reason?: string;
}

/** Rejects if a database is empty or replaced. Needing no credential, callers share one query. */
export function writesCheck(regions: () => Iterable<WritesSource>): () => Promise<Writes> {
  let running: Promise<Writes> | undefined;
  const run = async (): Promise<Writes> => {
    const reason = (await Promise.all([...regions()].map(askDatabase))).find(Boolean);
    return reason ? { writes: false, reason } : { writes: true };
  };
  return () => {
    running ??= run().finally(() => {
      running = undefined;
    });
    const unknown = { writes: null, reason: "The database is slow to answer." };
    return Promise.race([running, sleep(TIMEOUT_MS, unknown, { ref: false })]);
  };
}

type WriteConditions = Pick<
  RegionStatus,
  "region" | "standing" | "durability" | "refusesWrites" | "relayError"
>;

/** The one rule behind `/readyz` and the `region_takes_writes` gauge. */
export function whyNoWrites(status: WriteConditions): string | undefined {
  const { region, standing, durability, refusesWrites, relayError } = status;
  if (refusesWrites) return `The database of ${region} takes no writes. ${refusesWrites}`;
  // A write would commit, but its caller would be told that the outcome is unknown.
  const awaitsLog = durability !== "local" && relayError !== undefined;
  if (awaitsLog) return `${region} cannot publish. See "keyfleet status".`;
  return standing === "ready" ? undefined : catchingUp(region).message;
}

async function askDatabase({ store, settings }: WritesSource): Promise<string | undefined> {
  const found = await Promise.all([store.view(), store.health()]).catch((error) => {
    if (error instanceof StoreEmptied) throw error;
    return messageOf(error);
  });
  if (typeof found === "string") return found;
  const [{ recoveryState: standing, state }, { refusesWrites }] = found;
  const { region } = store;
  const { durability } = settings;
  if (standing === "replaced") throw catchingUp(region);
  return whyNoWrites({ region, standing, durability, refusesWrites, relayError: state.relayError });
}
