import type { Clock, EventBody, FleetSettings, Logger, Random } from "@keyfleet/domain";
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

export function journal(
  { keyring, clock }: ReplicatorContext,
  transaction: Transaction,
  body: EventBody,
): void {
  const now = clock.now();
  transaction.publish(keyring.sign(body, now).text, now);
}

export async function appendTexts(context: ReplicatorContext, texts: string[]): Promise<void> {
  if (texts.length === 0) return;
  const records = texts.map((text) => Buffer.from(text));
  await context.log.append(context.keyring.region, records);
}
