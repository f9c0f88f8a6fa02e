/** Parsers for the values of flags. A refusal is wrong usage: exit status 2. */

import { InvalidArgumentError } from "commander";
import { parseDuration } from "./duration.ts";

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
