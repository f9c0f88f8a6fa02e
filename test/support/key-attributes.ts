import { KEY_USAGES, MODE_SETS } from "@keyfleet/domain";

/** The API's `KeyAttributes` from TR-31's codes, such as P0 and E (for Encrypt and Wrap). */
export function keyAttributes(usage: string, mode: string, algorithm: string) {
  return {
    KeyUsage: KEY_USAGES.find((name) => name.startsWith(`TR31_${usage}_`)),
    KeyClass: /^(RSA|ECC)/.test(algorithm) ? "ASYMMETRIC_KEY_PAIR" : "SYMMETRIC_KEY",
    KeyAlgorithm: algorithm,
    KeyModesOfUse: Object.fromEntries(MODE_SETS[mode].map((name) => [name, true])),
  };
}
