import { z } from "zod";

export const regionName = z.string().regex(/^[a-z]{2}-[a-z]{1,16}-[0-9]{1,4}$/);
export const wholeNumber = z.int().nonnegative();

export const keyVersion = z.object({
  epoch: wholeNumber,
  primary: regionName,
  sequence: wholeNumber,
});

/** An epoch and its primary make a term. Only that primary ever signs versions of the term. */
export type KeyVersion = z.infer<typeof keyVersion>;

export function compareVersions(a: KeyVersion, b: KeyVersion): number {
  if (a.epoch !== b.epoch) return a.epoch - b.epoch;
  if (a.primary !== b.primary) return a.primary < b.primary ? -1 : 1;
  return a.sequence - b.sequence;
}

export function sameTerm(a: KeyVersion, b: KeyVersion): boolean {
  return a.epoch === b.epoch && a.primary === b.primary;
}

export function formatVersion({ epoch, primary, sequence }: KeyVersion): string {
  return `${epoch}/${primary}/${sequence}`;
}

export function parseVersion(formatted: string): KeyVersion {
  const [epoch, primary = "", sequence] = formatted.split("/");
  return { epoch: Number(epoch), primary, sequence: Number(sequence) };
}

/**
 * Sequences keep up with the clock, so that a region which has forgotten its latest writes still
 * does not use their numbers again.
 */
export function nextSequence(previous: number, now: number, floor = 0): number {
  return Math.max(previous + 1, Math.floor(now), floor);
}
