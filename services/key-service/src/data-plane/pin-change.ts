/** GenerateMacEmvPinChange: the data and the MAC of an issuer script that sets a chip's PIN. */
import type { DerivationMethodAttributes, OperationInput } from "@keyfleet/aws-protocol";
import {
  chipPinBlock,
  encipherScriptData,
  fromHex,
  type PinBlockLayout,
  SCRIPT_FRAMINGS,
  type ScriptFraming,
  scriptMac,
  toHex,
  visaPinBlock,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, keyFor } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import {
  type CardMembers,
  cardKey,
  type ScriptScheme,
  type SessionMembers,
  scriptKey,
} from "./derived-keys.ts";
import { layoutOf, readPin } from "./pin-keys.ts";

export async function generateMacEmvPinChange(
  input: OperationInput<"GenerateMacEmvPinChange">,
  call: Call,
) {
  const attributes = input.DerivationMethodAttributes;
  const { scheme, framing, members } = methodOf(attributes);
  const pinKey = await keyFor(call, input.NewPinPekIdentifier, "decryptPin");
  const integrity = await keyFor(call, input.SecureMessagingIntegrityKeyIdentifier, "emvScriptMac");
  const secrecy = await keyFor(
    call,
    input.SecureMessagingConfidentialityKeyIdentifier,
    "emvScriptCipher",
  );
  const layout = layoutOf(input.PinBlockFormat, members.PrimaryAccountNumber);
  const visa = attributes.Visa ?? attributes.Amex;
  const masking = visa && (await visaMasking(call, visa, layout));

  const pin = readPin(cipherOf(pinKey), layout, input.NewEncryptedPinBlock);
  const sessionKey = (key: WorkingKey) => scriptKey(cardKey(key, members), scheme, members);
  const block = masking ? masking.pinBlock(pin) : chipPinBlock(pin);
  const data = encipherScriptData(sessionKey(secrecy), framing, block);
  const mac = scriptMac(sessionKey(integrity), Buffer.concat([fromHex(input.MessageData), data]));
  return {
    NewPinPekArn: pinKey.arn,
    NewPinPekKeyCheckValue: pinKey.checkValue,
    SecureMessagingIntegrityKeyArn: integrity.arn,
    SecureMessagingIntegrityKeyCheckValue: integrity.checkValue,
    SecureMessagingConfidentialityKeyArn: secrecy.arn,
    SecureMessagingConfidentialityKeyCheckValue: secrecy.checkValue,
    Mac: toHex(mac),
    EncryptedPinBlock: toHex(data),
    VisaAmexDerivationOutputs: masking?.outputs,
  };
}

interface Method {
  readonly scheme: ScriptScheme;
  readonly framing: ScriptFraming;
  readonly members: CardMembers & SessionMembers;
}

function methodOf(attributes: DerivationMethodAttributes): Method {
  const { Visa, Amex, Mastercard, Emv2000, EmvCommon } = attributes;
  const { visa, mastercard, emv } = SCRIPT_FRAMINGS;
  if (Visa) return { scheme: "VISA", framing: visa, members: Visa };
  if (Amex) return { scheme: "AMEX", framing: visa, members: Amex };
  if (Emv2000) return { scheme: "EMV2000", framing: emv, members: Emv2000 };
  if (Mastercard)
    return { scheme: "MASTERCARD_SESSION_KEY", framing: mastercard, members: Mastercard };
  const framing = {
    mode: EmvCommon.Mode,
    lengthInFront: EmvCommon.PinBlockLengthPosition === "FRONT_OF_PIN_BLOCK",
    padded: EmvCommon.PinBlockPaddingType === "ISO_IEC_7816_4",
  };
  return { scheme: "EMV_COMMON_SESSION_KEY", framing, members: EmvCommon };
}

/** Visa and Amex mask the new PIN with the card's cryptogram key and, if given, the current PIN. */
async function visaMasking(
  call: Call,
  members: NonNullable<DerivationMethodAttributes["Visa"]>,
  layout: PinBlockLayout,
) {
  const issuerKey = await keyFor(call, members.AuthorizationRequestKeyIdentifier, "emvCryptogram");
  const current = members.CurrentPinAttributes;
  const pinKey = current && (await keyFor(call, current.CurrentPinPekIdentifier, "decryptPin"));
  const currentPin = pinKey && readPin(cipherOf(pinKey), layout, current.CurrentEncryptedPinBlock);
  return {
    pinBlock: (pin: string) => visaPinBlock(cardKey(issuerKey, members), pin, currentPin),
    outputs: {
      AuthorizationRequestKeyArn: issuerKey.arn,
      AuthorizationRequestKeyCheckValue: issuerKey.checkValue,
      CurrentPinPekArn: pinKey?.arn,
      CurrentPinPekKeyCheckValue: pinKey?.checkValue,
    },
  };
}
