import {
  type EncryptionDecryptionAttributes,
  type OperationInput,
  ValidationException,
  type WrappedKey,
} from "@keyfleet/aws-protocol";
import {
  applyCipherMode,
  type BlockCipher,
  type CipherMode,
  type Direction,
  emvCommonSessionKey,
  fromHex,
  rsaDecrypt,
  rsaEncrypt,
  toHex,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, type KeyUse } from "../keys/key-rules.ts";
import { privateKeyIn, publicKeyIn } from "../keys/material.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import { keyMembers, memberName, unsupportedZka } from "./answers.ts";
import { cardKey, dukptKey } from "./derived-keys.ts";
import { storedOrDynamicKey } from "./dynamic-key.ts";

export async function encryptData(input: OperationInput<"EncryptData">, call: Call) {
  const method = methodOf("encrypt", input.EncryptionAttributes);
  const key = await dataKey(call, input.KeyIdentifier, input.WrappedKey, method);
  return keyMembers(key, { CipherText: toHex(method.apply(key, fromHex(input.PlainText))) });
}

export async function decryptData(input: OperationInput<"DecryptData">, call: Call) {
  const method = methodOf("decrypt", input.DecryptionAttributes);
  const key = await dataKey(call, input.KeyIdentifier, input.WrappedKey, method);
  return keyMembers(key, { PlainText: toHex(method.apply(key, fromHex(input.CipherText))) });
}

export async function reEncryptData(input: OperationInput<"ReEncryptData">, call: Call) {
  const { IncomingEncryptionAttributes: from, OutgoingEncryptionAttributes: to } = input;
  if (from.Asymmetric && to.Asymmetric) {
    throw new ValidationException("ReEncryptData takes an RSA key on one side only.");
  }
  const rsa = from.Asymmetric ?? to.Asymmetric;
  if (rsa && !rsa.PaddingType) {
    throw new ValidationException("ReEncryptData needs a PaddingType with an RSA key.");
  }
  const decryption = methodOf("decrypt", from);
  const encryption = methodOf("encrypt", to);
  const incoming = await dataKey(
    call,
    input.IncomingKeyIdentifier,
    input.IncomingWrappedKey,
    decryption,
  );
  const outgoing = await dataKey(
    call,
    input.OutgoingKeyIdentifier,
    input.OutgoingWrappedKey,
    encryption,
  );
  const plaintext = decryption.apply(incoming, fromHex(input.CipherText));
  return keyMembers(outgoing, { CipherText: toHex(encryption.apply(outgoing, plaintext)) });
}

interface Method {
  readonly use: KeyUse;
  apply(key: WorkingKey, data: Buffer): Buffer;
}

function dataKey(call: Call, identifier: string, wrapped: WrappedKey | undefined, method: Method) {
  if (wrapped && method.use !== "encryptData" && method.use !== "decryptData") {
    throw new ValidationException("A wrapped key goes with Symmetric attributes only.");
  }
  return storedOrDynamicKey(call, identifier, wrapped, method.use);
}

function methodOf(direction: Direction, attributes: EncryptionDecryptionAttributes): Method {
  const { Symmetric, Dukpt, Emv, Asymmetric } = attributes;
  if (Symmetric) return blockMethod(direction, `${direction}Data`, Symmetric, cipherOf);
  if (Dukpt) return blockMethod(direction, "dukpt", Dukpt, (key) => dukptKey(key, "DATA", Dukpt));
  if (Emv) {
    return blockMethod(direction, "emvData", Emv, (key) =>
      emvCommonSessionKey(cardKey(key, Emv), fromHex(Emv.SessionDerivationData)),
    );
  }
  if (!Asymmetric) throw unsupportedZka(memberName(attributes));
  const padding = Asymmetric.PaddingType ?? "NONE";
  return {
    use: `${direction}Rsa`,
    apply: ({ material }, data) =>
      direction === "encrypt"
        ? rsaEncrypt(publicKeyIn(material), padding, data)
        : rsaDecrypt(privateKeyIn(material), padding, data),
  };
}

function blockMethod(
  direction: Direction,
  use: KeyUse,
  members: { Mode?: CipherMode | undefined; InitializationVector?: string | undefined },
  workingKey: (key: WorkingKey) => BlockCipher,
): Method {
  const { Mode = "CBC", InitializationVector } = members;
  const iv = InitializationVector === undefined ? undefined : fromHex(InitializationVector);
  return { use, apply: (key, data) => applyCipherMode(workingKey(key), direction, Mode, data, iv) };
}
