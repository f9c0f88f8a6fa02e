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

export function regionList(most: number): (text: string) => string[] {
  return (text) => {
    const regions = commaList(text);
    const odd = regions.find((region) => !/^[a-z]{2}-[a-z]{1,16}-[0-9]{1,4}$/.test(region));
    if (odd) throw new InvalidArgumentError(`"${odd}" is not a region name such as eu-west-1.`);
    const twice = regions.find((region, index) => regions.indexOf(region) < index);
    if (twice) throw new InvalidArgumentError(`${twice} is given twice.`);
    if (regions.length >= 1 && regions.length <= most) return regions;
    throw new InvalidArgumentError(`It must name 1 to ${most} regions.`);
  };
}
