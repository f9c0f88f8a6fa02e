import { setImmediate } from "node:timers/promises";

let pending: Promise<void> | undefined;

/**
 * Resolves once this turn of the event loop has read all its sockets, so that calls which arrived
 * together are handled back to back. That saves CPU (docs/performance.md); a lone call does not wait.
 */
export function endOfReads(): Promise<void> {
  pending ??= setImmediate().then(() => {
    pending = undefined;
  });
  return pending;
}
