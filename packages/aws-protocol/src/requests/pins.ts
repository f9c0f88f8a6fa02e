// Data plane: PIN generation, verification and translation.
import { z } from "zod";
import { digits, hex, hexBytes, integer, patterned, union } from "./builders.ts";
import { BlockCipherAlgorithm, KeyArnOrAlias } from "./key-shapes.ts";
import {
  DukptKeyVariant,
  KeySerialNumber,
  PrimaryAccountNumber,
  WrappedKey,
  ZkaRandomValue,
} from "./payment-shapes.ts";

const EncryptedPinBlock = hex(16, 32);
const VisaPin = z.object({ PinVerificationKeyIndex: integer(0, 6) });
const Ibm3624 = z.object({
  DecimalizationTable: digits(16),
  PinValidationDataPadCharacter: patterned(1, 1, /^[0-9A-F]+$/),
  PinValidationData: digits(4, 16),
});
const Ibm3624WithOffset = Ibm3624.extend({ PinOffset: digits(4, 12) });
const Account = z.object({ PrimaryAccountNumber });
const Zka = z.object({ RandomValue: ZkaRandomValue });

export const PinBlockFormat = z.enum([
  "ISO_FORMAT_0",
  "ISO_FORMAT_1",
  "ISO_FORMAT_3",
  "ISO_FORMAT_4",
]);
export type PinBlockFormat = z.infer<typeof PinBlockFormat>;

export const PinGenerationAttributes = union({
  VisaPin,
  VisaPinVerificationValue: VisaPin.extend({ EncryptedPinBlock }),
  Ibm3624PinOffset: Ibm3624.extend({ EncryptedPinBlock }),
  Ibm3624NaturalPin: Ibm3624,
  Ibm3624RandomPin: Ibm3624,
  Ibm3624PinFromOffset: Ibm3624WithOffset,
});
export type PinGenerationAttributes = z.infer<typeof PinGenerationAttributes>;

export const PinVerificationAttributes = union({
  VisaPin: VisaPin.extend({ VerificationValue: digits(4, 12) }),
  Ibm3624Pin: Ibm3624WithOffset,
  StoredPinBlock: z.object({ EncryptedPinBlock, PinBlockFormat }),
});
export type PinVerificationAttributes = z.infer<typeof PinVerificationAttributes>;

export const TranslationIsoFormats = union({
  IsoFormat0: Account,
  IsoFormat1: z.object({}),
  IsoFormat3: Account,
  IsoFormat4: Account,
  As2805Format0: Account,
});
export type TranslationIsoFormats = z.infer<typeof TranslationIsoFormats>;

export const DukptDerivationAttributes = z.object({
  KeySerialNumber,
  DukptKeyDerivationType: BlockCipherAlgorithm.optional(),
  DukptKeyVariant: DukptKeyVariant.optional(),
});
export type DukptDerivationAttributes = z.infer<typeof DukptDerivationAttributes>;

const EncryptedPin = z.object({
  EncryptionKeyIdentifier: KeyArnOrAlias,
  EncryptionWrappedKey: WrappedKey.optional(),
  PinBlockFormat,
  PinDataLength: integer(4, 12).optional(),
  PrimaryAccountNumber: PrimaryAccountNumber.optional(),
});

export const pinRequests = {
  GeneratePinData: EncryptedPin.extend({
    GenerationKeyIdentifier: KeyArnOrAlias,
    GenerationAttributes: PinGenerationAttributes,
  }),
  VerifyPinData: EncryptedPin.extend({
    VerificationKeyIdentifier: KeyArnOrAlias,
    VerificationAttributes: PinVerificationAttributes,
    EncryptedPinBlock,
    DukptAttributes: z
      .object({ KeySerialNumber, DukptDerivationType: BlockCipherAlgorithm })
      .optional(),
  }),
  TranslatePinData: z.object({
    IncomingKeyIdentifier: KeyArnOrAlias,
    OutgoingKeyIdentifier: KeyArnOrAlias,
    IncomingTranslationAttributes: TranslationIsoFormats,
    OutgoingTranslationAttributes: TranslationIsoFormats,
    EncryptedPinBlock: hexBytes(16, 32),
    IncomingDukptAttributes: DukptDerivationAttributes.optional(),
    OutgoingDukptAttributes: DukptDerivationAttributes.optional(),
    IncomingWrappedKey: WrappedKey.optional(),
    OutgoingWrappedKey: WrappedKey.optional(),
    IncomingAs2805Attributes: z
      .object({ SystemTraceAuditNumber: digits(6), TransactionAmount: digits(12) })
      .optional(),
    IncomingZkaAttributes: Zka.optional(),
    OutgoingZkaAttributes: Zka.partial().optional(),
  }),
};
