/**
 * Periodic work falls on whole multiples of its period. So the regions' heartbeats come together,
 * and share a transaction, and an idle process wakes once a beat.
 */
export function untilNextInterval(now: number, periodMs: number): number {
  // A timer may fire a millisecond early by the wall clock.
  return periodMs - (now % periodMs) + 1;
}

export function inSameInterval(a: number, b: number, periodMs: number): boolean {
  return Math.floor(a / periodMs) === Math.floor(b / periodMs);
}
