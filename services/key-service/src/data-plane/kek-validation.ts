import { type OperationInput, ValidationException } from "@keyfleet/aws-protocol";
import {
  fromHex,
  generateKeyMaterial,
  kekAnswer,
  kekChallenge,
  toHex,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, keyFor } from "../keys/key-rules.ts";
import { keyMembers } from "./answers.ts";

type Input = OperationInput<"GenerateAs2805KekValidation">;

const VARIANTS = { VARIANT_MASK_82: "82", VARIANT_MASK_82C0: "82C0" } as const;
const RANDOM_KEY_BYTES = { BYTES_8: 8, BYTES_16: 16, BYTES_24: 24 };

export async function generateAs2805KekValidation(input: Input, call: Call) {
  const { KekValidationRequest: request, KekValidationResponse: response } =
    input.KekValidationType;
  const key = await keyFor(call, input.KeyIdentifier, request ? "challengeKek" : "answerKek");
  const variant = VARIANTS[input.RandomKeySendVariantMask];
  const challenge = request
    ? kekChallenge(cipherOf(key), variant, await randomKey(request, call))
    : fromHex(response.RandomKeySend);
  return keyMembers(key, {
    RandomKeySend: toHex(challenge),
    RandomKeyReceive: toHex(kekAnswer(cipherOf(key), variant, challenge)),
  });
}

async function randomKey(
  request: NonNullable<Input["KekValidationType"]["KekValidationRequest"]>,
  call: Call,
): Promise<Buffer> {
  const { DeriveKeyAlgorithm: algorithm, RandomKeyMaxLength = "BYTES_24" } = request;
  if (algorithm !== "TDES_2KEY" && algorithm !== "TDES_3KEY") {
    throw new ValidationException(
      `DeriveKeyAlgorithm must be TDES_2KEY or TDES_3KEY, not ${algorithm}.`,
    );
  }
  const material = await generateKeyMaterial(algorithm, call.region.random);
  return material.subarray(0, RANDOM_KEY_BYTES[RandomKeyMaxLength]);
}
