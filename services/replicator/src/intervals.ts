/**
 * Periodic work falls on multiples of its interval. So the regions' heartbeats arrive together
 * and share a transaction, and an idle process wakes once per interval.
 */
export function untilNextInterval(now: number, intervalMs: number): number {
  // A timer may fire a millisecond early by the wall clock.
  return intervalMs - (now % intervalMs) + 1;
}

export function inSameInterval(a: number, b: number, intervalMs: number): boolean {
  return Math.floor(a / intervalMs) === Math.floor(b / intervalMs);
}
