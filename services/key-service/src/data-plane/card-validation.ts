import type { CardVerificationAttributes, OperationInput } from "@keyfleet/aws-protocol";
import {
  cardVerificationValue,
  cvc3,
  dynamicCardVerificationValue,
  fromHex,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, type KeyUse, keyFor } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import { keyMembers, memberName, requireMatch, unsupported } from "./answers.ts";
import { cardKey } from "./derived-keys.ts";

export async function generateCardValidationData(
  input: OperationInput<"GenerateCardValidationData">,
  call: Call,
) {
  const method = methodOf("generateCvv", input.PrimaryAccountNumber, input.GenerationAttributes);
  const key = await keyFor(call, input.KeyIdentifier, method.use);
  return keyMembers(key, {
    ValidationData: method.compute(key, input.ValidationDataLength ?? 3),
  });
}

export async function verifyCardValidationData(
  input: OperationInput<"VerifyCardValidationData">,
  call: Call,
) {
  const method = methodOf("verifyCvv", input.PrimaryAccountNumber, input.VerificationAttributes);
  const key = await keyFor(call, input.KeyIdentifier, method.use);
  const given = input.ValidationData;
  requireMatch(method.compute(key, given.length), given, "INVALID_VALIDATION_DATA");
  return keyMembers(key, {});
}

interface Method {
  readonly use: KeyUse;
  compute(key: WorkingKey, digits: number): string;
}

function methodOf(staticUse: KeyUse, pan: string, attributes: CardVerificationAttributes): Method {
  const fixed = attributes.CardVerificationValue1 ?? attributes.CardVerificationValue2;
  if (fixed) {
    const serviceCode = attributes.CardVerificationValue1?.ServiceCode ?? "000";
    const card = { pan, expiry: fixed.CardExpiryDate, serviceCode };
    return {
      use: staticUse,
      compute: (key, digits) => cardVerificationValue(cipherOf(key), card, digits),
    };
  }

  const { DynamicCardVerificationValue: visa, DynamicCardVerificationCode: mastercard } =
    attributes;
  const ownKey = (key: WorkingKey, PanSequenceNumber: string) =>
    cardKey(key, { PrimaryAccountNumber: pan, PanSequenceNumber });
  if (visa) {
    const card = { pan, expiry: visa.CardExpiryDate, serviceCode: visa.ServiceCode };
    const counter = hexNumber(visa.ApplicationTransactionCounter, 2);
    return {
      use: "dynamicCvv",
      compute: (key, digits) =>
        dynamicCardVerificationValue(ownKey(key, visa.PanSequenceNumber), card, counter, digits),
    };
  }
  if (mastercard) {
    const { TrackData } = mastercard;
    const transaction = {
      // EMV fills track 2 data to whole bytes with F.
      track: fromHex(TrackData.length % 2 === 0 ? TrackData : `${TrackData}F`),
      unpredictableNumber: hexNumber(mastercard.UnpredictableNumber, 4),
      transactionCounter: hexNumber(mastercard.ApplicationTransactionCounter, 2),
    };
    return {
      use: "cvc3",
      compute: (key, digits) =>
        cvc3(ownKey(key, mastercard.PanSequenceNumber), transaction, digits),
    };
  }
  throw unsupported(memberName(attributes), "its algorithm is not public");
}

function hexNumber(digits: string, byteCount: number): Buffer {
  return fromHex(digits.padStart(byteCount * 2, "0"));
}
