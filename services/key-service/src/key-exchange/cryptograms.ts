/** Shared by RSA and AS 2805 cryptograms, which carry a key without a header. */

import type { KeyUsage } from "@keyfleet/domain";
import { type As2805KeyVariant, KeyUnwrapError, type OaepHash } from "@keyfleet/payment-crypto";

export const AS2805_USAGES: Record<As2805KeyVariant, KeyUsage> = {
  TERMINAL_MAJOR_KEY_VARIANT_00: "TR31_K0_KEY_ENCRYPTION_KEY",
  PIN_ENCRYPTION_KEY_VARIANT_28: "TR31_P0_PIN_ENCRYPTION_KEY",
  MESSAGE_AUTHENTICATION_KEY_VARIANT_24: "TR31_M0_ISO_16609_MAC_KEY",
  DATA_ENCRYPTION_KEY_VARIANT_22: "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY",
};

export function oaepHashOf(request: { WrappingSpec?: string | undefined }): OaepHash {
  return request.WrappingSpec === "RSA_OAEP_SHA_512" ? "sha512" : "sha256";
}

/** The request schema allows an odd number of digits, which cannot be a cryptogram. */
export function wrappedBytes(hex: string): Buffer {
  if (hex.length % 2 === 1) throw new KeyUnwrapError();
  return Buffer.from(hex, "hex");
}
