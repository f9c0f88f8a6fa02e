/** Keys that the data-plane tests name as they go, and a fleet that holds them all. */
import { createHash } from "node:crypto";
import { startTestFleet } from "../support/fleet.ts";
import { keyAttributes } from "../support/key-attributes.ts";

export const REGION = "us-east-1";

export interface KeySpecification {
  /** TR-31's code, such as P0. */
  usage: string;
  algorithm: string;
  /** TR-31's letter, such as E for Encrypt and Wrap. */
  mode: string;
  material?: string;
}

export const keysByAlias = new Map<string, KeySpecification>();

/** The alias of such a key. Every key must be named before the fleet starts. */
export function key(usage: string, mode: string, material?: string, algorithm = "TDES_2KEY") {
  const digest = createHash("sha256").update(String(material)).digest("hex").slice(0, 6);
  const alias = `alias/${usage}-${algorithm}-${mode}-${digest}`;
  keysByAlias.set(alias, { usage, algorithm, mode, material });
  return alias;
}

export function startFleetWithKeys() {
  const keys = [...keysByAlias].map(([alias, { usage, algorithm, mode, material }]) => ({
    Aliases: [alias],
    Material: material,
    KeyAttributes: keyAttributes(usage, mode, algorithm),
  }));
  return startTestFleet({ regions: [REGION], keys: { Keys: keys } });
}

/** The aliases in a request, at any depth. */
export function aliasesIn(input: object): string[] {
  return [...new Set(JSON.stringify(input).match(/alias\/[\w-]+/g))];
}

export function withKey(input: object, alias: string, replacement: string) {
  return JSON.parse(JSON.stringify(input).replaceAll(alias, replacement));
}
