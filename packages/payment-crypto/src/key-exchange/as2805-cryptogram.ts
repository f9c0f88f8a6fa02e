/**
 * AS 2805.6 key cryptograms: TDES-CBC with a zero IV under a variant of the key-encrypting key.
 * Nothing authenticates them, so only the check value shows that the right key came out.
 */
import { tdes } from "../block-cipher.ts";
import { xor } from "../bytes.ts";

const VARIANT_MASKS = {
  TERMINAL_MAJOR_KEY_VARIANT_00: "0000",
  PIN_ENCRYPTION_KEY_VARIANT_28: "28C0",
  MESSAGE_AUTHENTICATION_KEY_VARIANT_24: "24C0",
  DATA_ENCRYPTION_KEY_VARIANT_22: "22C0",
};

export type As2805KeyVariant = keyof typeof VARIANT_MASKS;

function variantCipher(wrappingKey: Buffer, variant: As2805KeyVariant) {
  return tdes(xor(wrappingKey, Buffer.alloc(wrappingKey.length, VARIANT_MASKS[variant], "hex")));
}

export function wrapAs2805(wrappingKey: Buffer, variant: As2805KeyVariant, key: Buffer): Buffer {
  return variantCipher(wrappingKey, variant).encryptCbc(key);
}

export function unwrapAs2805(wrappingKey: Buffer, variant: As2805KeyVariant, cryptogram: Buffer) {
  return variantCipher(wrappingKey, variant).decryptCbc(cryptogram);
}
