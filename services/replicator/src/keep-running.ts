import { FailureStreak, sleep } from "@keyfleet/domain";
import type { ReplicatorContext } from "./context.ts";

const FIRST_RETRY_MS = 50;

/** Repeats a step until the signal aborts, with backoff after a failure. */
export async function keepRunning(
  { clock, logger, keyring, settings }: ReplicatorContext,
  task: string,
  signal: AbortSignal,
  step: () => Promise<void>,
): Promise<void> {
  let failures = 0;
  const streak = new FailureStreak(logger, {
    failed: "Replication task failed; retrying",
    recovered: "Replication task recovered",
    fields: { region: keyring.region, task },
  });
  while (!signal.aborted) {
    try {
      await step();
      streak.end();
      failures = 0;
    } catch (error) {
      if (signal.aborted) return;
      streak.add(error);
      await sleep(clock, Math.min(FIRST_RETRY_MS * 2 ** failures, settings.heartbeatMs), signal);
      failures += 1;
    }
  }
}
