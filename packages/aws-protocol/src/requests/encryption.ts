// Data plane: encryption of data, and of keys that the service does not keep.
import { z } from "zod";
import { hex, hexBytes, patterned, union } from "./builders.ts";
import {
  BlockCipherAlgorithm,
  DiffieHellmanTr31KeyBlock,
  KeyArnOrAlias,
  KeyCheckValueAlgorithm,
  SymmetricKeyAlgorithm,
} from "./key-shapes.ts";
import {
  BlockMode,
  DukptKeyVariant,
  EmvCard,
  KeySerialNumber,
  WrappedKey,
  ZkaRandomValue,
} from "./payment-shapes.ts";

const CipherText = hexBytes(2, 4224);
const InitializationVector = patterned(16, 32, /^(?:[0-9a-fA-F]{16}|[0-9a-fA-F]{32})$/).optional();
const PaddingType = z.enum(["PKCS1", "OAEP_SHA1", "OAEP_SHA256", "OAEP_SHA512"]).optional();
const Zka = z.object({ Mode: z.enum(["CBC"]), RandomValue: ZkaRandomValue, InitializationVector });

const reEncryptionMembers = {
  Symmetric: z.object({
    Mode: z.enum(["ECB", "CBC", "CFB", "CFB1", "CFB8", "CFB64", "CFB128", "OFB"]),
    InitializationVector,
    PaddingType,
  }),
  Asymmetric: z.object({ PaddingType }),
  Dukpt: z.object({
    KeySerialNumber,
    Mode: BlockMode.optional(),
    DukptKeyDerivationType: BlockCipherAlgorithm.optional(),
    DukptKeyVariant: DukptKeyVariant.optional(),
    InitializationVector,
  }),
};

const ReEncryptionAttributes = union(reEncryptionMembers);

export const EncryptionDecryptionAttributes = union({
  ...reEncryptionMembers,
  Emv: EmvCard.extend({
    SessionDerivationData: hex(16),
    Mode: BlockMode.optional(),
    InitializationVector,
  }),
  ZkaEncrypt: Zka.partial({ RandomValue: true }),
  ZkaDecrypt: Zka,
});
export type EncryptionDecryptionAttributes = z.infer<typeof EncryptionDecryptionAttributes>;

export const encryptionRequests = {
  EncryptData: z.object({
    KeyIdentifier: KeyArnOrAlias,
    PlainText: hexBytes(2, 4096),
    EncryptionAttributes: EncryptionDecryptionAttributes,
    WrappedKey: WrappedKey.optional(),
  }),
  DecryptData: z.object({
    KeyIdentifier: KeyArnOrAlias,
    CipherText,
    DecryptionAttributes: EncryptionDecryptionAttributes,
    WrappedKey: WrappedKey.optional(),
  }),
  ReEncryptData: z.object({
    IncomingKeyIdentifier: KeyArnOrAlias,
    OutgoingKeyIdentifier: KeyArnOrAlias,
    CipherText,
    IncomingEncryptionAttributes: ReEncryptionAttributes,
    OutgoingEncryptionAttributes: ReEncryptionAttributes,
    IncomingWrappedKey: WrappedKey.optional(),
    OutgoingWrappedKey: WrappedKey.optional(),
  }),
  TranslateKeyMaterial: z.object({
    IncomingKeyMaterial: union({ DiffieHellmanTr31KeyBlock }),
    OutgoingKeyMaterial: union({
      Tr31KeyBlock: z.object({ WrappingKeyIdentifier: KeyArnOrAlias }),
    }),
    KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
  }),
  GenerateAs2805KekValidation: z.object({
    KeyIdentifier: KeyArnOrAlias,
    KekValidationType: union({
      KekValidationRequest: z.object({
        DeriveKeyAlgorithm: SymmetricKeyAlgorithm,
        RandomKeyMaxLength: z.enum(["BYTES_8", "BYTES_16", "BYTES_24"]).optional(),
      }),
      KekValidationResponse: z.object({
        RandomKeySend: patterned(16, 48, /^(?:[0-9a-fA-F]{16}|[0-9a-fA-F]{32}|[0-9a-fA-F]{48})$/),
      }),
    }),
    RandomKeySendVariantMask: z.enum(["VARIANT_MASK_82C0", "VARIANT_MASK_82"]),
  }),
};
