// Data plane: card security codes and EMV cryptograms.
import { z } from "zod";
import { digits, hex, integer, union } from "./builders.ts";
import { KeyArnOrAlias } from "./key-shapes.ts";
import {
  ApplicationCryptogram,
  ApplicationTransactionCounter,
  MajorKeyDerivationMode,
  PanSequenceNumber,
  PrimaryAccountNumber,
} from "./payment-shapes.ts";

const Expiry = z.object({ CardExpiryDate: digits(4) });
const ExpiryAndService = Expiry.extend({ ServiceCode: digits(3) });
const ShortCounter = hex(2, 4);
const transactionMembers = {
  UnpredictableNumber: hex(2, 8),
  ApplicationTransactionCounter: ShortCounter,
};

const cardGenerationMembers = {
  AmexCardSecurityCodeVersion1: Expiry,
  AmexCardSecurityCodeVersion2: ExpiryAndService,
  CardVerificationValue1: ExpiryAndService,
  CardVerificationValue2: Expiry,
  CardHolderVerificationValue: z.object({ ...transactionMembers, PanSequenceNumber }),
  DynamicCardVerificationCode: z.object({
    ...transactionMembers,
    PanSequenceNumber,
    TrackData: hex(2, 160),
  }),
  DynamicCardVerificationValue: ExpiryAndService.extend({
    PanSequenceNumber,
    ApplicationTransactionCounter: ShortCounter,
  }),
};

const CardGenerationAttributes = union(cardGenerationMembers);

export const CardVerificationAttributes = union({
  ...cardGenerationMembers,
  DiscoverDynamicCardVerificationCode: Expiry.extend(transactionMembers),
});
export type CardVerificationAttributes = z.infer<typeof CardVerificationAttributes>;

const Card = z.object({ PrimaryAccountNumber, PanSequenceNumber });
const CardSession = Card.extend({ ApplicationTransactionCounter });

const SessionKeyDerivation = union({
  EmvCommon: CardSession,
  Mastercard: CardSession.extend({ UnpredictableNumber: hex(8) }),
  Emv2000: CardSession,
  Amex: Card,
  Visa: Card,
  UnionPay: CardSession,
});

export const CryptogramAuthResponse = union({
  ArpcMethod1: z.object({ AuthResponseCode: hex(4) }),
  ArpcMethod2: z.object({
    CardStatusUpdate: hex(8),
    ProprietaryAuthenticationData: hex(1, 16).optional(),
  }),
});
export type CryptogramAuthResponse = z.infer<typeof CryptogramAuthResponse>;

const GenerateAuthRequestCryptogram = z.object({
  KeyIdentifier: KeyArnOrAlias,
  TransactionData: hex(2, 1024),
  MajorKeyDerivationMode,
  SessionKeyDerivationAttributes: SessionKeyDerivation,
});

export const cardRequests = {
  GenerateCardValidationData: z.object({
    KeyIdentifier: KeyArnOrAlias,
    PrimaryAccountNumber,
    GenerationAttributes: CardGenerationAttributes,
    ValidationDataLength: integer(3, 5).optional(),
  }),
  VerifyCardValidationData: z.object({
    KeyIdentifier: KeyArnOrAlias,
    PrimaryAccountNumber,
    VerificationAttributes: CardVerificationAttributes,
    ValidationData: digits(3, 5),
  }),
  GenerateAuthRequestCryptogram,
  VerifyAuthRequestCryptogram: GenerateAuthRequestCryptogram.extend({
    AuthRequestCryptogram: ApplicationCryptogram,
    AuthResponseAttributes: CryptogramAuthResponse.optional(),
  }),
};
