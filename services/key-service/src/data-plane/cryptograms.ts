import type { CryptogramAuthResponse, OperationInput } from "@keyfleet/aws-protocol";
import {
  applicationCryptogram,
  arpcMethod1,
  arpcMethod2,
  type BlockCipher,
  counterDiversifier,
  emv2000SessionKey,
  emvCommonSessionKey,
  fromHex,
  toHex,
  unionPaySessionKey,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { keyFor } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import { keyMembers, requireMatch } from "./answers.ts";
import { type CardMembers, cardKey } from "./derived-keys.ts";

type Transaction = OperationInput<"GenerateAuthRequestCryptogram">;

export async function generateAuthRequestCryptogram(input: Transaction, call: Call) {
  const key = await keyFor(call, input.KeyIdentifier, "emvCryptogram");
  const arqc = cryptogramOf(sessionKeys(key, input).request, input);
  return keyMembers(key, { AuthRequestCryptogram: toHex(arqc) });
}

export async function verifyAuthRequestCryptogram(
  input: OperationInput<"VerifyAuthRequestCryptogram">,
  call: Call,
) {
  const key = await keyFor(call, input.KeyIdentifier, "emvCryptogram");
  const { request, response = request } = sessionKeys(key, input);
  const arqc = cryptogramOf(request, input);
  requireMatch(arqc, fromHex(input.AuthRequestCryptogram), "INVALID_AUTH_REQUEST_CRYPTOGRAM");
  const method = input.AuthResponseAttributes;
  const arpc = method && toHex(responseCryptogram(response, arqc, method));
  return keyMembers(key, { AuthResponseValue: arpc });
}

function cryptogramOf(key: BlockCipher, { TransactionData: data }: Transaction): Buffer {
  return applicationCryptogram(key, fromHex(data.length % 2 === 0 ? data : `${data}0`));
}

interface SessionKeys {
  readonly request: BlockCipher;
  /** The ARPC's key, where it is not the ARQC's. */
  readonly response?: BlockCipher;
}

function sessionKeys(issuerKey: WorkingKey, input: Transaction): SessionKeys {
  const scheme = input.SessionKeyDerivationAttributes;
  const keyOf = (card: CardMembers) => cardKey(issuerKey, card, input.MajorKeyDerivationMode);
  if (scheme.Visa) return { request: keyOf(scheme.Visa) };
  if (scheme.Amex) return { request: keyOf(scheme.Amex) };

  const session = scheme.EmvCommon ?? scheme.Mastercard ?? scheme.Emv2000 ?? scheme.UnionPay;
  const card = keyOf(session);
  const counter = fromHex(session.ApplicationTransactionCounter);
  if (scheme.Emv2000) return { request: emv2000SessionKey(card, counter) };
  if (scheme.UnionPay) return { request: unionPaySessionKey(card, counter) };
  if (scheme.EmvCommon) return { request: emvCommonSessionKey(card, counterDiversifier(counter)) };
  const diversifier = counterDiversifier(counter, fromHex(scheme.Mastercard.UnpredictableNumber));
  return { request: emvCommonSessionKey(card, diversifier), response: card };
}

function responseCryptogram(key: BlockCipher, arqc: Buffer, method: CryptogramAuthResponse) {
  if (method.ArpcMethod1)
    return arpcMethod1(key, arqc, fromHex(method.ArpcMethod1.AuthResponseCode));
  const { CardStatusUpdate, ProprietaryAuthenticationData = "" } = method.ArpcMethod2;
  const proprietary = fromHex(ProprietaryAuthenticationData, "ProprietaryAuthenticationData");
  return arpcMethod2(key, arqc, fromHex(CardStatusUpdate), proprietary);
}
