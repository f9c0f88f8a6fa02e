import { calendarAt } from "@keyfleet/domain";
import type { RegionContext } from "@keyfleet/runtime";

export type ReplicatorContext = RegionContext;

/** Records per read, append and transaction. */
export const BATCH_SIZE = 500;

export async function appendTexts(context: ReplicatorContext, texts: string[]): Promise<void> {
  if (texts.length === 0) return;
  const records = texts.map((text) => Buffer.from(text));
  await context.log.append(context.keyring.region, records);
}

/** The calendar time that has come by both the process's clock and the database's. */
export function earlierCalendarTime(
  { clock }: Pick<ReplicatorContext, "clock">,
  databaseNow: number,
): number {
  return calendarAt(clock, Math.min(clock.now(), databaseNow));
}

/** Works on all items at once, and throws the first failure only after all have ended. */
export async function finishAll<Item>(items: Item[], work: (item: Item) => Promise<void>) {
  const results = await Promise.allSettled(items.map(work));
  for (const result of results) if (result.status === "rejected") throw result.reason;
}
