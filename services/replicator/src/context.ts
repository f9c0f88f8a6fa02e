import {
  type Clock,
  calendarAt,
  type EventBody,
  type FleetSettings,
  type Logger,
  type Random,
} from "@keyfleet/domain";
import type { EventLog } from "@keyfleet/log";
import type { Keyring } from "@keyfleet/sealing";
import type { Store, Transaction } from "@keyfleet/store";

/** Everything that one region's replicator works with. */
export interface ReplicatorContext {
  store: Store;
  log: EventLog;
  keyring: Keyring;
  clock: Clock;
  random: Random;
  logger: Logger;
  settings: FleetSettings;
}

/** Records per read, append and transaction. */
export const BATCH_SIZE = 500;

export function enqueue(
  { keyring }: ReplicatorContext,
  transaction: Transaction,
  body: EventBody,
): void {
  const { now } = transaction;
  transaction.publish(keyring.sign(body, now).text, now);
}

export async function appendTexts(context: ReplicatorContext, texts: string[]): Promise<void> {
  if (texts.length === 0) return;
  const records = texts.map((text) => Buffer.from(text));
  await context.log.append(context.keyring.region, records);
}

/** The calendar time that has come by both the process's clock and the database's. */
export function surelyPassed({ clock }: ReplicatorContext, databaseNow: number): number {
  return calendarAt(clock, Math.min(clock.now(), databaseNow));
}
