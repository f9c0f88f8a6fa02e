import {
  type OperationInput,
  type TranslationIsoFormats,
  ValidationException,
} from "@keyfleet/aws-protocol";
import {
  type BlockCipher,
  encipherPin,
  type PinBlockLayout,
  toHex,
  transactionPinKey,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { keyMembers, unsupportedZka } from "./answers.ts";
import { pinKey, readPin } from "./pin-keys.ts";

type Input = OperationInput<"TranslatePinData">;

export async function translatePinData(input: Input, call: Call) {
  if (input.IncomingZkaAttributes) throw unsupportedZka("IncomingZkaAttributes");
  if (input.OutgoingZkaAttributes) throw unsupportedZka("OutgoingZkaAttributes");
  const from = translationLayout(input.IncomingTranslationAttributes);
  const to = translationLayout(input.OutgoingTranslationAttributes);
  // ISO 9564-1, 9.4: changing or dropping the PAN would let a caller find the PIN by trial.
  if (from.pan !== undefined && to.pan !== from.pan) {
    throw new ValidationException(
      to.pan === undefined
        ? "A PIN block format with a PAN cannot be translated to IsoFormat1, which has none."
        : "The incoming and the outgoing PrimaryAccountNumber must be the same.",
    );
  }

  const incoming = await pinKey(
    call,
    "decrypt",
    input.IncomingKeyIdentifier,
    input.IncomingWrappedKey,
    input.IncomingDukptAttributes,
  );
  const outgoing = await pinKey(
    call,
    "encrypt",
    input.OutgoingKeyIdentifier,
    input.OutgoingWrappedKey,
    input.OutgoingDukptAttributes,
  );
  const pin = readPin(withAs2805(incoming.cipher, input), from, input.EncryptedPinBlock);
  const block = encipherPin(outgoing.cipher, to, pin, call.region.random);
  return keyMembers(outgoing.key, { PinBlock: toHex(block) });
}

function translationLayout(formats: TranslationIsoFormats): PinBlockLayout {
  const format0 = formats.IsoFormat0 ?? formats.As2805Format0;
  if (format0) return { format: 0, pan: format0.PrimaryAccountNumber };
  if (formats.IsoFormat3) return { format: 3, pan: formats.IsoFormat3.PrimaryAccountNumber };
  if (formats.IsoFormat4) return { format: 4, pan: formats.IsoFormat4.PrimaryAccountNumber };
  return { format: 1 };
}

function withAs2805(cipher: BlockCipher, input: Input): BlockCipher {
  const transaction = input.IncomingAs2805Attributes;
  if (!transaction) return cipher;
  if (input.IncomingDukptAttributes || cipher.family !== "TDES") {
    throw new ValidationException("IncomingAs2805Attributes need a TDES PIN key, and no DUKPT.");
  }
  return transactionPinKey(
    cipher,
    transaction.SystemTraceAuditNumber,
    transaction.TransactionAmount,
  );
}
