/** Derives DUKPT and EMV working keys from a stored master key and a request's members. */
import { type DukptDerivationAttributes, ValidationException } from "@keyfleet/aws-protocol";
import {
  type BlockCipher,
  type DukptRequest,
  dukptWorkingKey,
  emv2000SessionKey,
  emvCardKey,
  emvCommonSessionKey,
  fromHex,
  unionPaySessionKey,
  visaSessionKey,
} from "@keyfleet/payment-crypto";
import { cipherOf } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";

/** Some operations call the derivation type by a shorter name. */
export type DukptMembers = DukptDerivationAttributes & {
  readonly DukptDerivationType?: DukptRequest["algorithm"];
};

export function dukptKey(
  baseKey: WorkingKey,
  purpose: DukptRequest["purpose"],
  members: DukptMembers,
): BlockCipher {
  return dukptWorkingKey(cipherOf(baseKey), {
    keySerialNumber: fromHex(members.KeySerialNumber),
    purpose,
    direction: members.DukptKeyVariant ?? "REQUEST",
    algorithm: members.DukptKeyDerivationType ?? members.DukptDerivationType,
  });
}

export interface CardMembers {
  readonly PrimaryAccountNumber: string;
  readonly PanSequenceNumber: string;
  readonly MajorKeyDerivationMode?: "EMV_OPTION_A" | "EMV_OPTION_B";
}

export function cardKey(
  issuerKey: WorkingKey,
  card: CardMembers,
  mode = card.MajorKeyDerivationMode,
): BlockCipher {
  const option = mode === "EMV_OPTION_B" ? "B" : "A";
  const pan = card.PrimaryAccountNumber;
  // EMV falls back to option A here. AWS refuses instead, so keyfleet does too.
  if (option === "B" && pan.length <= 16) {
    throw new ValidationException(
      "EMV_OPTION_B needs a PAN of 17 to 19 digits. For a shorter one, EMV_OPTION_A gives the same key.",
    );
  }
  return emvCardKey(cipherOf(issuerKey), { option, pan, sequenceNumber: card.PanSequenceNumber });
}

/** For each scheme's script keys: the member that they are derived from, and how. */
const SCRIPT_KEYS = {
  EMV_COMMON_SESSION_KEY: { from: "ApplicationCryptogram", derive: emvCommonSessionKey },
  MASTERCARD_SESSION_KEY: { from: "ApplicationCryptogram", derive: emvCommonSessionKey },
  VISA: { from: "ApplicationTransactionCounter", derive: visaSessionKey },
  AMEX: { from: "ApplicationTransactionCounter", derive: visaSessionKey },
  EMV2000: { from: "ApplicationTransactionCounter", derive: emv2000SessionKey },
  UNION_PAY: { from: "ApplicationTransactionCounter", derive: unionPaySessionKey },
} as const;

export type ScriptScheme = keyof typeof SCRIPT_KEYS;

export interface SessionMembers {
  readonly ApplicationCryptogram?: string;
  readonly ApplicationTransactionCounter?: string;
}

export function scriptKey(
  card: BlockCipher,
  scheme: ScriptScheme,
  session: SessionMembers,
): BlockCipher {
  const { from, derive } = SCRIPT_KEYS[scheme];
  const value = session[from];
  if (value === undefined) {
    throw new ValidationException(`A ${scheme} session key is derived from the ${from}.`);
  }
  return derive(card, fromHex(value));
}
