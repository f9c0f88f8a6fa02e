import { setImmediate } from "node:timers/promises";

let thisTurn: Promise<void> | undefined;

/**
 * Resolves once this turn of the event loop has read all its sockets. Calls that arrived together
 * then take each step together, while its code is in the CPU's caches. A lone call does not wait.
 */
export function endOfReads(): Promise<void> {
  thisTurn ??= setImmediate().then(() => {
    thisTurn = undefined;
  });
  return thisTurn;
}
