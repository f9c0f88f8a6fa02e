/** Parsers for the values of flags. A refusal is wrong usage: exit status 2. */

import { parseDuration } from "@keyfleet/domain/duration";
import { InvalidArgumentError } from "commander";

export function wholeNumber(least: number, most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`It must be a whole number from ${least} to ${most}.`);
  };
}

/** In milliseconds. */
export function duration(text: string): number {
  const milliseconds = parseDuration(text);
  if (milliseconds !== undefined) return milliseconds;
  throw new InvalidArgumentError("It must be a length of time such as 500ms, 60s, 1h30m or 8d.");
}

export function commaList(text: string): string[] {
  return text.split(/[\s,]+/).filter(Boolean);
}

/** From 0 to 1; `20%` is 0.2. */
export function share(text: string): number {
  const [, digits, percent] = /^(\d*\.?\d+)(%?)$/.exec(text) ?? [];
  const value = Number(digits) / (percent ? 100 : 1);
  if (value <= 1) return value;
  throw new InvalidArgumentError("It must be a share from 0 to 1, such as 0.2 or 20%.");
}
