/** Which usage, class, algorithm and modes go together, after the APC user guide's table. */
import { z } from "zod";
import { Refusal } from "./refusal.ts";

export const KEY_MODES = [
  "Encrypt",
  "Decrypt",
  "Wrap",
  "Unwrap",
  "Generate",
  "Sign",
  "Verify",
  "DeriveKey",
  "NoRestrictions",
] as const;
export type KeyMode = (typeof KEY_MODES)[number];

/** Mode sets under their TR-31 letters, each in the order of `KEY_MODES`. */
export const MODE_SETS = {
  B: ["Encrypt", "Decrypt", "Wrap", "Unwrap"],
  E: ["Encrypt", "Wrap"],
  D: ["Decrypt", "Unwrap"],
  C: ["Generate", "Verify"],
  G: ["Generate"],
  V: ["Verify"],
  S: ["Sign"],
  X: ["DeriveKey"],
  N: ["NoRestrictions"],
} as const satisfies Record<string, readonly KeyMode[]>;
type ModeLetter = keyof typeof MODE_SETS;

const TDES = ["TDES_2KEY", "TDES_3KEY"] as const;
const CIPHERS = [...TDES, "AES_128", "AES_192", "AES_256"] as const;
const HMAC = ["HMAC_SHA224", "HMAC_SHA256", "HMAC_SHA384", "HMAC_SHA512"] as const;
const RSA = ["RSA_2048", "RSA_3072", "RSA_4096"] as const;
const ECC = ["ECC_NIST_P256", "ECC_NIST_P384", "ECC_NIST_P521"] as const;

const keyAlgorithm = z.enum([...CIPHERS, ...HMAC, ...RSA, ...ECC]);
const keyClass = z.enum(["SYMMETRIC_KEY", "ASYMMETRIC_KEY_PAIR", "PUBLIC_KEY"]);
export type KeyAlgorithm = z.infer<typeof keyAlgorithm>;
export type KeyClass = z.infer<typeof keyClass>;

type Combination = { keyClass: KeyClass; algorithms: readonly string[]; modes: ModeLetter[] };

const combination =
  (keyClass: KeyClass) =>
  (algorithms: readonly KeyAlgorithm[], ...modes: ModeLetter[]): Combination => ({
    keyClass,
    algorithms,
    modes,
  });
const symmetric = combination("SYMMETRIC_KEY");
const pair = combination("ASYMMETRIC_KEY_PAIR");
const publicKey = combination("PUBLIC_KEY");

const DERIVING = [symmetric(CIPHERS, "X", "N")];
const ENCIPHERING = [symmetric(CIPHERS, "B", "E", "D", "N")];
const CHECKING = [symmetric(CIPHERS, "C", "G", "V", "N")];

const COMBINATIONS = {
  TR31_B0_BASE_DERIVATION_KEY: DERIVING,
  TR31_C0_CARD_VERIFICATION_KEY: CHECKING,
  TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY: ENCIPHERING,
  TR31_D1_ASYMMETRIC_KEY_FOR_DATA_ENCRYPTION: [pair(RSA, "B", "E", "D"), publicKey(RSA, "E")],
  TR31_E0_EMV_MKEY_APP_CRYPTOGRAMS: DERIVING,
  TR31_E1_EMV_MKEY_CONFIDENTIALITY: DERIVING,
  TR31_E2_EMV_MKEY_INTEGRITY: DERIVING,
  TR31_E4_EMV_MKEY_DYNAMIC_NUMBERS: DERIVING,
  TR31_E5_EMV_MKEY_CARD_PERSONALIZATION: DERIVING,
  TR31_E6_EMV_MKEY_OTHER: DERIVING,
  TR31_K0_KEY_ENCRYPTION_KEY: ENCIPHERING,
  TR31_K1_KEY_BLOCK_PROTECTION_KEY: ENCIPHERING,
  TR31_K2_TR34_ASYMMETRIC_KEY: [pair(RSA, "B", "E", "D", "X"), publicKey(RSA, "E")],
  TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT: [pair(ECC, "X")],
  TR31_M0_ISO_16609_MAC_KEY: [symmetric(TDES, "C", "G", "V")],
  TR31_M1_ISO_9797_1_MAC_KEY: [symmetric(TDES, "C", "G", "V", "N")],
  TR31_M3_ISO_9797_3_MAC_KEY: [symmetric(TDES, "C", "G", "V", "N")],
  TR31_M6_ISO_9797_5_CMAC_KEY: CHECKING,
  TR31_M7_HMAC_KEY: [symmetric([...HMAC, ...CIPHERS], "C", "G", "V", "N")],
  TR31_P0_PIN_ENCRYPTION_KEY: ENCIPHERING,
  TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE: [
    pair(RSA, "S", "V"),
    publicKey([...RSA, ...ECC], "V"),
  ],
  TR31_V1_IBM3624_PIN_VERIFICATION_KEY: CHECKING,
  TR31_V2_VISA_PIN_VERIFICATION_KEY: CHECKING,
} satisfies Record<string, Combination[]>;

export type KeyUsage = keyof typeof COMBINATIONS;
export const KEY_USAGES = Object.keys(COMBINATIONS) as [KeyUsage, ...KeyUsage[]];

export const keyAttributes = z.object({
  usage: z.enum(KEY_USAGES),
  keyClass,
  algorithm: keyAlgorithm,
  modes: z.array(z.enum(KEY_MODES)),
});
export type KeyAttributes = z.infer<typeof keyAttributes>;

/** Attributes as the API spells them. */
export interface RequestedAttributes {
  KeyUsage: string;
  KeyClass: string;
  KeyAlgorithm: string;
  KeyModesOfUse: Partial<Record<KeyMode, boolean | undefined>>;
}

export interface SpelledAttributes {
  KeyUsage: KeyUsage;
  KeyClass: KeyClass;
  KeyAlgorithm: KeyAlgorithm;
  KeyModesOfUse: Record<KeyMode, boolean>;
}

/** Refuses an invalid combination, saying what would be valid. */
export function checkAttributes(requested: RequestedAttributes): KeyAttributes {
  const { KeyUsage: usage, KeyClass: keyClass, KeyAlgorithm: algorithm } = requested;
  if (!Object.hasOwn(COMBINATIONS, usage)) {
    throw invalid(`KeyUsage ${usage} is not supported.`, "usages", KEY_USAGES);
  }
  const ofUsage = COMBINATIONS[usage as KeyUsage];
  const forUsage = `is not valid for the KeyUsage ${usage}.`;
  const ofAlgorithm = ofUsage.filter((entry) => entry.algorithms.includes(algorithm));
  if (ofAlgorithm.length === 0) {
    const algorithms = ofUsage.flatMap((entry) => entry.algorithms);
    throw invalid(`KeyAlgorithm ${algorithm} ${forUsage}`, "algorithms", algorithms);
  }
  const match = ofAlgorithm.find((entry) => entry.keyClass === keyClass);
  if (!match) {
    const classes = ofAlgorithm.map((entry) => entry.keyClass);
    throw invalid(`KeyClass ${keyClass} with ${algorithm} ${forUsage}`, "classes", classes);
  }
  const modes = KEY_MODES.filter((mode) => requested.KeyModesOfUse[mode]);
  const validSets = match.modes.map((letter) => MODE_SETS[letter].join("+"));
  if (!validSets.includes(modes.join("+"))) {
    throw invalid(`KeyModesOfUse ${modes.join("+") || "(none)"} ${forUsage}`, "sets", validSets);
  }
  return {
    usage: usage as KeyUsage,
    keyClass: match.keyClass,
    algorithm: algorithm as KeyAlgorithm,
    modes,
  };
}

export function spellAttributes(attributes: KeyAttributes): SpelledAttributes {
  const flags = KEY_MODES.map((mode) => [mode, attributes.modes.includes(mode)]);
  return {
    KeyUsage: attributes.usage,
    KeyClass: attributes.keyClass,
    KeyAlgorithm: attributes.algorithm,
    KeyModesOfUse: Object.fromEntries(flags) as Record<KeyMode, boolean>,
  };
}

function invalid(problem: string, noun: string, valid: readonly string[]): Refusal {
  return new Refusal("invalid", `${problem} Valid ${noun}: ${[...new Set(valid)].join(", ")}.`);
}
