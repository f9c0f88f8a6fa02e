// Control plane: import, export and certificates.
import { z } from "zod";
import { freeText, hexBytes, patterned, union } from "./builders.ts";
import {
  Certificate,
  DiffieHellmanDerivation,
  DiffieHellmanTr31KeyBlock,
  KeyAlgorithm,
  KeyArnOrAlias,
  KeyAttributes,
  KeyCheckValueAlgorithm,
  KeyModesOfUse,
  Regions,
  RequesterComment,
  Tags,
  Tr31WrappedKeyBlock,
} from "./key-shapes.ts";

const HeaderField = patterned(2, 2, /^[0-9A-Z]{2}$/);
const ImportToken = z.string().regex(/^(import-token-[0-9a-zA-Z]{16,64})?$/);
const ExportToken = z.string().regex(/^(export-token-[0-9a-zA-Z]{16,64})?$/);
const WrappedKeyCryptogram = patterned(16, 4096, /^[0-9A-F]+$/);
const WrappingSpec = z.enum(["RSA_OAEP_SHA_256", "RSA_OAEP_SHA_512"]).optional();
const As2805KeyVariant = z.enum([
  "TERMINAL_MAJOR_KEY_VARIANT_00",
  "PIN_ENCRYPTION_KEY_VARIANT_28",
  "MESSAGE_AUTHENTICATION_KEY_VARIANT_24",
  "DATA_ENCRYPTION_KEY_VARIANT_22",
]);
const KeyMaterialType = z.enum([
  "TR34_KEY_BLOCK",
  "TR31_KEY_BLOCK",
  "ROOT_PUBLIC_KEY_CERTIFICATE",
  "TRUSTED_PUBLIC_KEY_CERTIFICATE",
  "KEY_CRYPTOGRAM",
]);
const tr34Members = {
  CertificateAuthorityPublicKeyIdentifier: KeyArnOrAlias,
  KeyBlockFormat: z.enum(["X9_TR34_2012"]),
  RandomNonce: hexBytes(16, 32).optional(),
};

export const KeyBlockHeaders = z.object({
  KeyModesOfUse: KeyModesOfUse.optional(),
  KeyExportability: z.enum(["EXPORTABLE", "NON_EXPORTABLE", "SENSITIVE"]).optional(),
  KeyVersion: HeaderField.optional(),
  OptionalBlocks: z.record(HeaderField, patterned(1, 108, /^[0-9a-zA-Z]+$/)).optional(),
});
export type KeyBlockHeaders = z.infer<typeof KeyBlockHeaders>;

export const ImportKeyMaterial = union({
  RootCertificatePublicKey: z.object({ KeyAttributes, PublicKeyCertificate: Certificate }),
  TrustedCertificatePublicKey: z.object({
    KeyAttributes,
    PublicKeyCertificate: Certificate,
    CertificateAuthorityPublicKeyIdentifier: KeyArnOrAlias,
  }),
  Tr31KeyBlock: z.object({
    WrappingKeyIdentifier: KeyArnOrAlias,
    WrappedKeyBlock: Tr31WrappedKeyBlock,
  }),
  Tr34KeyBlock: z.object({
    ...tr34Members,
    SigningKeyCertificate: Certificate,
    ImportToken: ImportToken.optional(),
    WrappingKeyIdentifier: KeyArnOrAlias.optional(),
    WrappingKeyCertificate: Certificate.optional(),
    WrappedKeyBlock: patterned(2, 9984, /^[0-9A-F]+$/),
  }),
  KeyCryptogram: z.object({
    KeyAttributes,
    Exportable: z.boolean(),
    WrappedKeyCryptogram,
    ImportToken,
    WrappingSpec,
  }),
  DiffieHellmanTr31KeyBlock,
  As2805KeyCryptogram: z.object({
    As2805KeyVariant,
    KeyModesOfUse,
    KeyAlgorithm,
    Exportable: z.boolean(),
    WrappingKeyIdentifier: KeyArnOrAlias,
    WrappedKeyCryptogram,
  }),
});
export type ImportKeyMaterial = z.infer<typeof ImportKeyMaterial>;

export const ExportKeyMaterial = union({
  Tr31KeyBlock: z.object({
    WrappingKeyIdentifier: KeyArnOrAlias,
    KeyBlockHeaders: KeyBlockHeaders.optional(),
  }),
  Tr34KeyBlock: z.object({
    ...tr34Members,
    WrappingKeyCertificate: Certificate,
    ExportToken: ExportToken.optional(),
    SigningKeyIdentifier: KeyArnOrAlias.optional(),
    SigningKeyCertificate: Certificate.optional(),
    KeyBlockHeaders: KeyBlockHeaders.optional(),
  }),
  KeyCryptogram: z.object({
    CertificateAuthorityPublicKeyIdentifier: KeyArnOrAlias,
    WrappingKeyCertificate: Certificate,
    WrappingSpec,
  }),
  DiffieHellmanTr31KeyBlock: DiffieHellmanDerivation.extend({
    KeyBlockHeaders: KeyBlockHeaders.optional(),
  }),
  As2805KeyCryptogram: z.object({ WrappingKeyIdentifier: KeyArnOrAlias, As2805KeyVariant }),
});
export type ExportKeyMaterial = z.infer<typeof ExportKeyMaterial>;

function subjectText(max: number) {
  return freeText(1, max).regex(/^[^[;\]<>\u0080-\uFFFF]+$/);
}

const CertificateSubject = z.object({
  CommonName: subjectText(64),
  OrganizationUnit: subjectText(64).optional(),
  Organization: subjectText(64).optional(),
  City: subjectText(128).optional(),
  Country: patterned(2, 2, /^[A-Za-z]+$/).optional(),
  StateOrProvince: subjectText(128).optional(),
  EmailAddress: patterned(
    1,
    128,
    /^[a-zA-Z0-9.!#$%&'*+/=?^_`{|}~-]+@[a-zA-Z0-9-]+(?:\.[a-zA-Z0-9-]+)*$/,
  ).optional(),
});

export const keyExchangeRequests = {
  ImportKey: z.object({
    KeyMaterial: ImportKeyMaterial,
    KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
    Enabled: z.boolean().optional(),
    Tags: Tags.optional(),
    ReplicationRegions: Regions.optional(),
    RequesterComment: RequesterComment.optional(),
  }),
  ExportKey: z.object({
    KeyMaterial: ExportKeyMaterial,
    ExportKeyIdentifier: KeyArnOrAlias,
    ExportAttributes: z
      .object({
        ExportDukptInitialKey: z
          .object({ KeySerialNumber: patterned(20, 24, /^[0-9A-F]{20}$|^[0-9A-F]{24}$/) })
          .optional(),
        KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
      })
      .optional(),
  }),
  GetParametersForImport: z.object({
    KeyMaterialType,
    WrappingKeyAlgorithm: KeyAlgorithm,
    ReuseLastGeneratedToken: z.boolean().optional(),
  }),
  GetParametersForExport: z.object({
    KeyMaterialType,
    SigningKeyAlgorithm: KeyAlgorithm,
    ReuseLastGeneratedToken: z.boolean().optional(),
  }),
  GetPublicKeyCertificate: z.object({ KeyIdentifier: KeyArnOrAlias }),
  GetCertificateSigningRequest: z.object({
    KeyIdentifier: KeyArnOrAlias,
    SigningAlgorithm: z.enum(["SHA224", "SHA256", "SHA384", "SHA512"]),
    CertificateSubject,
  }),
};
