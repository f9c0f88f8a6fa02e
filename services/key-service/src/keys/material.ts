/**
 * Ciphers and parsed keys for a key's material. Making one costs more than using it, so each is
 * kept with the material, and is dropped when the material is wiped.
 */
import type { KeyObject } from "node:crypto";
import { type RegionalRecord, SecretBytes } from "@keyfleet/domain";
import {
  BlockCipher,
  type CipherFamily,
  privateKeyOf,
  publicKeyOf,
} from "@keyfleet/payment-crypto";
import type { Keyring } from "@keyfleet/sealing";

const PREPARE = {
  TDES: (secret: SecretBytes) => new BlockCipher("TDES", secret.insecureBytes(), "prepared"),
  AES: (secret: SecretBytes) => new BlockCipher("AES", secret.insecureBytes(), "prepared"),
};
const parsePrivateKey = (secret: SecretBytes) => privateKeyOf(secret.insecureBytes());
const parsePublicKey = (secret: SecretBytes) => publicKeyOf(secret.insecureBytes());

export function preparedCipher(family: CipherFamily, material: SecretBytes): BlockCipher {
  return material.derived(PREPARE[family]);
}

export function oneUseCipher(family: CipherFamily, material: SecretBytes): BlockCipher {
  return material.derived(() => new BlockCipher(family, material.insecureBytes()));
}

export const privateKeyIn = (material: SecretBytes) => material.derived(parsePrivateKey);
export const publicKeyIn = (material: SecretBytes) => material.derived(parsePublicKey);

export function privateKeyOfRecord(keyring: Keyring, record: RegionalRecord): KeyObject {
  const secret = keyring.openRecordSecret(record);
  const key = parsePrivateKey(secret);
  secret.release();
  return key;
}

/** Takes over material that a call made or unwrapped. It is wiped when the call ends. */
export function callSecret(call: { secrets: SecretBytes[] }, bytes: Buffer): SecretBytes {
  const secret = new SecretBytes(bytes);
  call.secrets.push(secret);
  return secret;
}
