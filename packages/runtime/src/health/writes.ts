/** Whether a process that is fit for traffic could also write. */
import { setTimeout as sleep } from "node:timers/promises";
import { catchingUp, type Durability, messageOf } from "@keyfleet/domain";
import { StoreEmptied } from "@keyfleet/store";
import type { StatusSource } from "./region-status.ts";

/** A load balancer does not wait long, and a cached key serves without the database. */
const PATIENCE_MS = 750;

export type Writer = Pick<StatusSource, "store" | "settings">;

export interface Writes {
  /** Null if the database has not said in time. */
  writes: boolean | null;
  reason?: string;
}

/** The check rejects if a database is empty or replaced. Anyone may ask, so none overlap. */
export function writesCheck(regions: () => Iterable<Writer>): () => Promise<Writes> {
  let running: Promise<Writes> | undefined;
  const run = async (): Promise<Writes> => {
    const reason = (await Promise.all([...regions()].map(whyNoWrites))).find(Boolean);
    return reason ? { writes: false, reason } : { writes: true };
  };
  return () => {
    running ??= run().finally(() => {
      running = undefined;
    });
    const unknown = { writes: null, reason: "The database is slow to answer." };
    return Promise.race([running, sleep(PATIENCE_MS, unknown, { ref: false })]);
  };
}

/** A write then commits, and its caller is told that its outcome is unknown. */
export function awaitsLog(region: { durability: Durability; relayError?: string | undefined }) {
  return region.durability !== "local" && region.relayError !== undefined;
}

async function whyNoWrites({ store, settings }: Writer): Promise<string | undefined> {
  const found = await Promise.all([store.view(), store.health()]).catch((error) => {
    if (error instanceof StoreEmptied) throw error;
    return messageOf(error);
  });
  if (typeof found === "string") return found;
  const [{ recoveryState, state }, { refusesWrites }] = found;
  if (recoveryState === "replaced") throw catchingUp(store.region);
  if (refusesWrites) return `The database of ${store.region} takes no writes. ${refusesWrites}`;
  if (awaitsLog({ ...settings, ...state }))
    return `${store.region} cannot publish. See "keyfleet status".`;
  return recoveryState === "ready" ? undefined : catchingUp(store.region).message;
}
