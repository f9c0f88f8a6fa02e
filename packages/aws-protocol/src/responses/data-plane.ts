import { z } from "zod";
import { union } from "../requests/builders.ts";
import type { DataPlaneOperation } from "../requests/operations.ts";
import { WrappedKeyMaterialFormat } from "./key-shapes.ts";

const KeyUsed = z.object({ KeyArn: z.string(), KeyCheckValue: z.string() });
/** For DK (ZKA) session keys, which keyfleet does not have. */
const RandomValue = z.string().optional();
const pinKeyUsed = { EncryptionKeyArn: z.string(), EncryptionKeyCheckValue: z.string() };

const PinData = union({ PinOffset: z.string(), VerificationValue: z.string() });
export type PinData = z.infer<typeof PinData>;

export const dataPlaneResponses = {
  EncryptData: KeyUsed.partial({ KeyCheckValue: true }).extend({
    CipherText: z.string(),
    RandomValue,
  }),
  DecryptData: KeyUsed.extend({ PlainText: z.string() }),
  ReEncryptData: KeyUsed.extend({ CipherText: z.string() }),

  GenerateCardValidationData: KeyUsed.extend({ ValidationData: z.string() }),
  VerifyCardValidationData: KeyUsed,
  GenerateAuthRequestCryptogram: KeyUsed.extend({ AuthRequestCryptogram: z.string() }),
  VerifyAuthRequestCryptogram: KeyUsed.extend({ AuthResponseValue: z.string().optional() }),

  GenerateMac: KeyUsed.extend({ Mac: z.string(), RandomValue }),
  VerifyMac: KeyUsed,
  GenerateMacEmvPinChange: z.object({
    NewPinPekArn: z.string(),
    NewPinPekKeyCheckValue: z.string(),
    SecureMessagingIntegrityKeyArn: z.string(),
    SecureMessagingIntegrityKeyCheckValue: z.string(),
    SecureMessagingConfidentialityKeyArn: z.string(),
    SecureMessagingConfidentialityKeyCheckValue: z.string(),
    Mac: z.string(),
    EncryptedPinBlock: z.string(),
    VisaAmexDerivationOutputs: z
      .object({
        AuthorizationRequestKeyArn: z.string(),
        AuthorizationRequestKeyCheckValue: z.string(),
        CurrentPinPekArn: z.string().optional(),
        CurrentPinPekKeyCheckValue: z.string().optional(),
      })
      .optional(),
  }),

  GeneratePinData: z.object({
    GenerationKeyArn: z.string(),
    GenerationKeyCheckValue: z.string(),
    ...pinKeyUsed,
    EncryptedPinBlock: z.string(),
    PinData,
  }),
  VerifyPinData: z.object({
    VerificationKeyArn: z.string(),
    VerificationKeyCheckValue: z.string(),
    ...pinKeyUsed,
  }),
  TranslatePinData: KeyUsed.extend({ PinBlock: z.string(), RandomValue }),

  TranslateKeyMaterial: z.object({
    WrappedKey: z.object({
      WrappedKeyMaterial: z.string(),
      WrappedKeyMaterialFormat,
      KeyCheckValue: z.string(),
    }),
  }),
  GenerateAs2805KekValidation: KeyUsed.extend({
    RandomKeySend: z.string(),
    RandomKeyReceive: z.string(),
  }),
} satisfies Record<DataPlaneOperation, z.ZodType>;
