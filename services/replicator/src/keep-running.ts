import { messageOf, sleep } from "@keyfleet/domain";
import type { ReplicatorContext } from "./context.ts";

const FIRST_RETRY_MS = 50;

/** Repeats a step until the signal aborts. A failure is logged once, and retried with backoff. */
export async function keepRunning(
  { clock, logger, keyring, settings }: ReplicatorContext,
  task: string,
  signal: AbortSignal,
  step: () => Promise<void>,
): Promise<void> {
  let failures = 0;
  const fields = { region: keyring.region, task };
  while (!signal.aborted) {
    try {
      await step();
      if (failures > 0) logger.info("Replication task recovered", fields);
      failures = 0;
    } catch (error) {
      if (signal.aborted) return;
      const cause = messageOf((error as Error | undefined)?.cause ?? error);
      if (failures === 0) logger.warn("Replication task failed; retrying", { ...fields, cause });
      await sleep(clock, Math.min(FIRST_RETRY_MS * 2 ** failures, settings.heartbeatMs), signal);
      failures += 1;
    }
  }
}
