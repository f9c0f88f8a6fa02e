// Shapes that name and describe keys, shared by both planes.
import { z } from "zod";
import { freeText, hexBytes, patterned, union } from "./builders.ts";

const Region = z.string().regex(/^[a-z]{2}-[a-z]{1,16}-[0-9]+$/);
export const Regions = z.array(Region);
export const AliasName = patterned(7, 256, /^alias\/[a-zA-Z0-9/_-]+$/);
export const KeyArn = patterned(
  70,
  150,
  /^arn:aws:payment-cryptography:[a-z]{2}-[a-z]{1,16}-[0-9]+:[0-9]{12}:key\/[0-9a-zA-Z]{16,64}$/,
);
export const KeyArnOrAlias = patterned(
  7,
  322,
  /^arn:aws:payment-cryptography:[a-z]{2}-[a-z]{1,16}-[0-9]+:[0-9]{12}:(key\/[0-9a-zA-Z]{16,64}|alias\/[a-zA-Z0-9/_-]+)$|^alias\/[a-zA-Z0-9/_-]+$/,
);

export const DeriveKeyUsage = z.enum([
  "TR31_B0_BASE_DERIVATION_KEY",
  "TR31_C0_CARD_VERIFICATION_KEY",
  "TR31_D0_SYMMETRIC_DATA_ENCRYPTION_KEY",
  "TR31_E0_EMV_MKEY_APP_CRYPTOGRAMS",
  "TR31_E1_EMV_MKEY_CONFIDENTIALITY",
  "TR31_E2_EMV_MKEY_INTEGRITY",
  "TR31_E4_EMV_MKEY_DYNAMIC_NUMBERS",
  "TR31_E5_EMV_MKEY_CARD_PERSONALIZATION",
  "TR31_E6_EMV_MKEY_OTHER",
  "TR31_K0_KEY_ENCRYPTION_KEY",
  "TR31_K1_KEY_BLOCK_PROTECTION_KEY",
  "TR31_M1_ISO_9797_1_MAC_KEY",
  "TR31_M3_ISO_9797_3_MAC_KEY",
  "TR31_M6_ISO_9797_5_CMAC_KEY",
  "TR31_M7_HMAC_KEY",
  "TR31_P0_PIN_ENCRYPTION_KEY",
  "TR31_P1_PIN_GENERATION_KEY",
  "TR31_V1_IBM3624_PIN_VERIFICATION_KEY",
  "TR31_V2_VISA_PIN_VERIFICATION_KEY",
]);
export type DeriveKeyUsage = z.infer<typeof DeriveKeyUsage>;

const KeyUsage = z.enum([
  ...DeriveKeyUsage.options,
  "TR31_D1_ASYMMETRIC_KEY_FOR_DATA_ENCRYPTION",
  "TR31_K2_TR34_ASYMMETRIC_KEY",
  "TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT",
  "TR31_M0_ISO_16609_MAC_KEY",
  "TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE",
  "TR31_11_ZKA_MASTER_KEY",
]);

const KeyClass = z.enum(["SYMMETRIC_KEY", "ASYMMETRIC_KEY_PAIR", "PRIVATE_KEY", "PUBLIC_KEY"]);

export const BlockCipherAlgorithm = z.enum([
  "TDES_2KEY",
  "TDES_3KEY",
  "AES_128",
  "AES_192",
  "AES_256",
]);

export const SymmetricKeyAlgorithm = z.enum([
  ...BlockCipherAlgorithm.options,
  "HMAC_SHA224",
  "HMAC_SHA256",
  "HMAC_SHA384",
  "HMAC_SHA512",
]);

export const KeyAlgorithm = z.enum([
  ...SymmetricKeyAlgorithm.options,
  "RSA_2048",
  "RSA_3072",
  "RSA_4096",
  "ECC_NIST_P256",
  "ECC_NIST_P384",
  "ECC_NIST_P521",
]);

export const KeyModesOfUse = z
  .object({
    Encrypt: z.boolean(),
    Decrypt: z.boolean(),
    Wrap: z.boolean(),
    Unwrap: z.boolean(),
    Generate: z.boolean(),
    Sign: z.boolean(),
    Verify: z.boolean(),
    DeriveKey: z.boolean(),
    NoRestrictions: z.boolean(),
  })
  .partial();

export const KeyAttributes = z.object({ KeyUsage, KeyClass, KeyAlgorithm, KeyModesOfUse });

export const KeyCheckValueAlgorithm = z.enum(["CMAC", "ANSI_X9_24", "HMAC", "SHA_1"]);
export type KeyCheckValueAlgorithm = z.infer<typeof KeyCheckValueAlgorithm>;

export const KeyState = z.enum([
  "CREATE_IN_PROGRESS",
  "CREATE_COMPLETE",
  "DELETE_PENDING",
  "DELETE_COMPLETE",
]);

export const TagKey = freeText(1, 128);
const TagValue = freeText(1, 256);
export const Tag = z.object({ Key: TagKey, Value: TagValue });
export type Tag = z.infer<typeof Tag>;
export const Tags = z.array(Tag).max(200);

export const RequesterComment = freeText(0, 200);
export const Certificate = freeText(1, 32768).regex(/^[^[;\]<>]+$/);
export const Tr31WrappedKeyBlock = patterned(56, 9984, /^[0-9a-zA-Z]+$/);
export const SharedInformation = hexBytes(2, 2048);

/** The members that every ECDH request has. */
export const keyAgreementMembers = {
  CertificateAuthorityPublicKeyIdentifier: KeyArnOrAlias,
  PublicKeyCertificate: Certificate,
  KeyDerivationFunction: z.enum(["NIST_SP800", "ANSI_X963"]),
  KeyDerivationHashAlgorithm: z.enum(["SHA_256", "SHA_384", "SHA_512"]),
};

/** How to derive the key that protects a TR-31 block, by ECDH. */
export const DiffieHellmanDerivation = z.object({
  ...keyAgreementMembers,
  PrivateKeyIdentifier: KeyArnOrAlias,
  DeriveKeyAlgorithm: SymmetricKeyAlgorithm,
  DerivationData: union({ SharedInformation }),
});
export type DiffieHellmanDerivation = z.infer<typeof DiffieHellmanDerivation>;

export const DiffieHellmanTr31KeyBlock = DiffieHellmanDerivation.extend({
  WrappedKeyBlock: Tr31WrappedKeyBlock,
});
