// Data plane: message authentication codes, and the EMV PIN change script.
import { z } from "zod";
import { hex, hexBytes, integer, union } from "./builders.ts";
import { BlockCipherAlgorithm, KeyArnOrAlias } from "./key-shapes.ts";
import {
  ApplicationCryptogram,
  ApplicationTransactionCounter,
  BlockMode,
  DukptKeyVariant,
  EmvCard,
  KeySerialNumber,
  ZkaRandomValue,
} from "./payment-shapes.ts";

const DukptMac = z.object({
  KeySerialNumber,
  DukptKeyVariant,
  DukptDerivationType: BlockCipherAlgorithm.optional(),
});
const ZkaMac = z.object({ Algorithm: z.enum(["ISO9797_ALGORITHM3"]), RandomValue: ZkaRandomValue });

export const MacAttributes = union({
  Algorithm: z.enum([
    "ISO9797_ALGORITHM1",
    "ISO9797_ALGORITHM3",
    "CMAC",
    "HMAC",
    "HMAC_SHA224",
    "HMAC_SHA256",
    "HMAC_SHA384",
    "HMAC_SHA512",
    "AS2805_4_1",
  ]),
  EmvMac: EmvCard.extend({
    SessionKeyDerivationMode: z.enum([
      "EMV_COMMON_SESSION_KEY",
      "EMV2000",
      "AMEX",
      "MASTERCARD_SESSION_KEY",
      "VISA",
      "UNION_PAY",
    ]),
    SessionKeyDerivationValue: union({ ApplicationCryptogram, ApplicationTransactionCounter }),
  }),
  DukptIso9797Algorithm1: DukptMac,
  DukptIso9797Algorithm3: DukptMac,
  DukptCmac: DukptMac,
  ZkaGenerate: ZkaMac.partial({ RandomValue: true }),
  ZkaVerify: ZkaMac,
});
export type MacAttributes = z.infer<typeof MacAttributes>;

const PinChangeWithCurrentPin = EmvCard.extend({
  ApplicationTransactionCounter,
  AuthorizationRequestKeyIdentifier: KeyArnOrAlias,
  CurrentPinAttributes: z
    .object({ CurrentPinPekIdentifier: KeyArnOrAlias, CurrentEncryptedPinBlock: hex(16) })
    .optional(),
});

export const DerivationMethodAttributes = union({
  EmvCommon: EmvCard.extend({
    ApplicationCryptogram,
    Mode: BlockMode,
    PinBlockPaddingType: z.enum(["NO_PADDING", "ISO_IEC_7816_4"]),
    PinBlockLengthPosition: z.enum(["NONE", "FRONT_OF_PIN_BLOCK"]),
  }),
  Amex: PinChangeWithCurrentPin,
  Visa: PinChangeWithCurrentPin,
  Emv2000: EmvCard.extend({ ApplicationTransactionCounter }),
  Mastercard: EmvCard.extend({ ApplicationCryptogram }),
});
export type DerivationMethodAttributes = z.infer<typeof DerivationMethodAttributes>;

const Message = z.object({
  KeyIdentifier: KeyArnOrAlias,
  MessageData: hexBytes(2, 8192),
  MacLength: integer(4, 32).optional(),
});

export const macRequests = {
  GenerateMac: Message.extend({ GenerationAttributes: MacAttributes }),
  VerifyMac: Message.extend({ Mac: hexBytes(4, 128), VerificationAttributes: MacAttributes }),
  GenerateMacEmvPinChange: z.object({
    NewPinPekIdentifier: KeyArnOrAlias,
    NewEncryptedPinBlock: hex(16),
    PinBlockFormat: z.enum(["ISO_FORMAT_0", "ISO_FORMAT_1", "ISO_FORMAT_3"]),
    SecureMessagingIntegrityKeyIdentifier: KeyArnOrAlias,
    SecureMessagingConfidentialityKeyIdentifier: KeyArnOrAlias,
    MessageData: hexBytes(16, 1024),
    DerivationMethodAttributes,
  }),
};
