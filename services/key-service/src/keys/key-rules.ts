/** The one table of which key may do what. Every key that a call uses is checked against it. */

import { ValidationException } from "@keyfleet/aws-protocol";
import { type BlockCipher, cipherFamilyOf, type KeyAlgorithm } from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { oneUseCipher, preparedCipher } from "./material.ts";
import { type UsableKey, useKey, type WorkingKey } from "./use-key.ts";

type Attributes = UsableKey["attributes"];

interface KeyRule {
  /** Completes the sentence "This key cannot ...". */
  readonly purpose: string;
  readonly usages: readonly [Attributes["KeyUsage"], ...Attributes["KeyUsage"][]];
  readonly algorithms: readonly KeyAlgorithm[];
  /** A key with NoRestrictions has every mode. */
  readonly mode: keyof Attributes["KeyModesOfUse"];
}

const TDES_2KEY = ["TDES_2KEY"] as const;
const TDES = ["TDES_2KEY", "TDES_3KEY"] as const;
const AES = ["AES_128", "AES_192", "AES_256"] as const;
const CIPHERS = [...TDES, ...AES];
const HMAC = ["HMAC_SHA224", "HMAC_SHA256", "HMAC_SHA384", "HMAC_SHA512"] as const;
const RSA = ["RSA_2048", "RSA_3072", "RSA_4096"] as const;
const ECC = ["ECC_NIST_P256", "ECC_NIST_P384", "ECC_NIST_P521"] as const;

const B0 = "TR31_B0_BASE_DERIVATION_KEY";
const C0 = "TR31_C0_CARD_VERIFICATION_KEY";
const D0 = "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY";
const D1 = "TR31_D1_ASYMMETRIC_KEY_FOR_DATA_ENCRYPTION";
const E0 = "TR31_E0_EMV_MKEY_APP_CRYPTOGRAMS";
const E1 = "TR31_E1_EMV_MKEY_CONFIDENTIALITY";
const E2 = "TR31_E2_EMV_MKEY_INTEGRITY";
const E4 = "TR31_E4_EMV_MKEY_DYNAMIC_NUMBERS";
const E6 = "TR31_E6_EMV_MKEY_OTHER";
const K0 = "TR31_K0_KEY_ENCRYPTION_KEY";
const K1 = "TR31_K1_KEY_BLOCK_PROTECTION_KEY";
const K2 = "TR31_K2_TR34_ASYMMETRIC_KEY";
const K3 = "TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT";
const M0 = "TR31_M0_ISO_16609_MAC_KEY";
const M1 = "TR31_M1_ISO_9797_1_MAC_KEY";
const M3 = "TR31_M3_ISO_9797_3_MAC_KEY";
const M6 = "TR31_M6_ISO_9797_5_CMAC_KEY";
const M7 = "TR31_M7_HMAC_KEY";
const P0 = "TR31_P0_PIN_ENCRYPTION_KEY";
const S0 = "TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE";
const V1 = "TR31_V1_IBM3624_PIN_VERIFICATION_KEY";
const V2 = "TR31_V2_VISA_PIN_VERIFICATION_KEY";

function rule(
  purpose: string,
  usages: KeyRule["usages"],
  algorithms: KeyRule["algorithms"],
  mode: KeyRule["mode"],
): KeyRule {
  return { purpose, usages, algorithms, mode };
}

export const KEY_RULES = {
  encryptData: rule("encrypt data", [D0], CIPHERS, "Encrypt"),
  decryptData: rule("decrypt data", [D0], CIPHERS, "Decrypt"),
  encryptRsa: rule("encrypt data with RSA", [D1], RSA, "Encrypt"),
  decryptRsa: rule("decrypt data with RSA", [D1], RSA, "Decrypt"),
  encryptPin: rule("encrypt a PIN block", [P0], CIPHERS, "Encrypt"),
  decryptPin: rule("decrypt a PIN block", [P0], CIPHERS, "Decrypt"),

  generateCvv: rule("generate a CVV", [C0], TDES_2KEY, "Generate"),
  verifyCvv: rule("verify a CVV", [C0], TDES_2KEY, "Verify"),
  generatePvv: rule("generate a Visa PVV", [V2], TDES, "Generate"),
  verifyPvv: rule("verify a Visa PVV", [V2], TDES, "Verify"),
  generateIbm3624: rule("generate an IBM 3624 PIN or offset", [V1], TDES, "Generate"),
  verifyIbm3624: rule("verify an IBM 3624 PIN", [V1], TDES, "Verify"),

  generateCbcMac: rule("generate an ISO 9797-1 algorithm 1 MAC", [M1], TDES, "Generate"),
  verifyCbcMac: rule("verify an ISO 9797-1 algorithm 1 MAC", [M1], TDES, "Verify"),
  generateRetailMac: rule("generate an ISO 9797-1 algorithm 3 MAC", [M3], TDES, "Generate"),
  verifyRetailMac: rule("verify an ISO 9797-1 algorithm 3 MAC", [M3], TDES, "Verify"),
  generateAs2805Mac: rule("generate an AS 2805 MAC", [M0], TDES, "Generate"),
  verifyAs2805Mac: rule("verify an AS 2805 MAC", [M0], TDES, "Verify"),
  generateCmac: rule("generate a CMAC", [M6], CIPHERS, "Generate"),
  verifyCmac: rule("verify a CMAC", [M6], CIPHERS, "Verify"),
  generateHmac: rule("generate an HMAC", [M7], [...HMAC, ...CIPHERS], "Generate"),
  verifyHmac: rule("verify an HMAC", [M7], [...HMAC, ...CIPHERS], "Verify"),

  dukpt: rule("derive DUKPT keys", [B0], [...TDES_2KEY, ...AES], "DeriveKey"),
  emvCryptogram: rule("derive EMV cryptogram keys", [E0], TDES_2KEY, "DeriveKey"),
  emvData: rule("derive EMV data keys", [E1, E6], TDES_2KEY, "DeriveKey"),
  emvScriptCipher: rule("derive EMV script encryption keys", [E1], TDES_2KEY, "DeriveKey"),
  emvScriptMac: rule("derive EMV script MAC keys", [E2], TDES_2KEY, "DeriveKey"),
  cvc3: rule("derive dynamic CVC keys", [E4], TDES_2KEY, "DeriveKey"),
  dynamicCvv: rule("derive dynamic CVV keys", [E6], TDES_2KEY, "DeriveKey"),

  challengeKek: rule("make an AS 2805 KEK validation request", [K0], TDES, "Wrap"),
  answerKek: rule("answer an AS 2805 KEK validation request", [K0], TDES, "Unwrap"),

  wrapBlock: rule("wrap a TR-31 key block", [K0, K1], CIPHERS, "Wrap"),
  unwrapBlock: rule("unwrap a TR-31 key block", [K0, K1], CIPHERS, "Unwrap"),
  wrapAs2805: rule("wrap an AS 2805 cryptogram", [K0], TDES, "Wrap"),
  unwrapAs2805: rule("unwrap an AS 2805 cryptogram", [K0], TDES, "Unwrap"),
  signTr34: rule("sign a TR-34 key block", [S0], RSA, "Sign"),
  receiveTr34: rule("receive a TR-34 key block", [K2], RSA, "Unwrap"),
  agreeKey: rule("agree a key by ECDH", [K3], ECC, "DeriveKey"),
  issueCertificates: rule("be a certificate authority", [S0], [...RSA, ...ECC], "Verify"),
};

export type KeyUse = keyof typeof KEY_RULES;

export function requireFit<Key extends WorkingKey>(key: Key, use: KeyUse): Key {
  const { purpose, usages, algorithms, mode } = KEY_RULES[use];
  const { KeyUsage, KeyAlgorithm, KeyModesOfUse, KeyClass } = key.attributes;
  const refusal = (member: string, reason: string) =>
    new ValidationException(
      `${member} not allowed for this operation: ${key.arn} cannot ${purpose}, because ${reason}.`,
    );
  if (!usages.includes(KeyUsage)) {
    throw refusal("KeyUsages", `its usage is ${KeyUsage}, not ${usages.join(" or ")}`);
  }
  if (!algorithms.includes(KeyAlgorithm)) {
    throw refusal("KeyAlgorithm", `it is ${KeyAlgorithm}, not ${algorithms.join(" or ")}`);
  }
  if (!KeyModesOfUse[mode] && !KeyModesOfUse.NoRestrictions) {
    throw refusal("KeyModesOfUse", `it lacks the mode ${mode}`);
  }
  if (KeyClass === "PUBLIC_KEY" && mode !== "Encrypt" && mode !== "Verify") {
    throw refusal("KeyClass", "it is only a public key");
  }
  return key;
}

/** A stored key that the caller may use, that is in service, and that is fit for this use. */
export async function keyFor(call: Call, identifier: string, use: KeyUse): Promise<UsableKey> {
  return requireFit(await useKey(call, identifier), use);
}

export function cipherOf(key: WorkingKey): BlockCipher {
  const family = cipherFamilyOf(key.attributes.KeyAlgorithm);
  return (key.dynamic ? oneUseCipher : preparedCipher)(family, key.material);
}
