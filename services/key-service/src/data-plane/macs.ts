import {
  type MacAttributes,
  type OperationInput,
  ValidationException,
} from "@keyfleet/aws-protocol";
import {
  type BlockCipher,
  cbcMac,
  cmac,
  fromHex,
  hmac,
  retailMac,
  scriptMac,
  toHex,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, type KeyUse, keyFor } from "../keys/key-rules.ts";
import type { WorkingKey } from "../keys/use-key.ts";
import { keyMembers, memberName, requireMatch, unsupportedZka } from "./answers.ts";
import { cardKey, dukptKey, scriptKey } from "./derived-keys.ts";

export async function generateMac(input: OperationInput<"GenerateMac">, call: Call) {
  const method = methodOf("generate", input.GenerationAttributes);
  const key = await keyFor(call, input.KeyIdentifier, method.use);
  const whole = method.compute(key, fromHex(input.MessageData));
  const [length] = allowedLengths(method, whole, input.MacLength);
  return keyMembers(key, { Mac: toHex(whole.subarray(0, length)) });
}

export async function verifyMac(input: OperationInput<"VerifyMac">, call: Call) {
  const method = methodOf("verify", input.VerificationAttributes);
  const key = await keyFor(call, input.KeyIdentifier, method.use);
  const whole = method.compute(key, fromHex(input.MessageData));
  const given = fromHex(input.Mac);
  const lengths = allowedLengths(method, whole, input.MacLength);
  if (!lengths.includes(given.length)) {
    const digits = listOf(lengths.map((length) => length * 2));
    throw new ValidationException(
      `Mac must be ${digits} hexadecimal characters long, not ${input.Mac.length}.`,
    );
  }
  requireMatch(whole.subarray(0, given.length), given, "INVALID_MAC");
  return keyMembers(key, {});
}

/** The lengths in bytes that a MAC may be cut to, the default first, and what MacLength counts. */
interface Truncation {
  readonly lengths: readonly number[];
  readonly unit: "bytes" | "hexadecimal characters";
}

const ISO_9797: Truncation = { lengths: [4, 8, 16], unit: "hexadecimal characters" };
const CMAC: Truncation = { lengths: [16, 8, 4], unit: "hexadecimal characters" };
const AS_2805: Truncation = { lengths: [4], unit: "hexadecimal characters" };
const EMV: Truncation = { lengths: [8, 4], unit: "bytes" };

interface Method {
  readonly use: KeyUse;
  /** Absent for an HMAC, which is never truncated. */
  readonly truncation?: Truncation;
  compute(key: WorkingKey, message: Buffer): Buffer;
}

function allowedLengths({ truncation }: Method, whole: Buffer, macLength?: number): number[] {
  if (!truncation) return [whole.length];
  const lengths = truncation.lengths.filter((length) => length <= whole.length);
  if (macLength === undefined) return lengths;
  const unitsPerByte = truncation.unit === "bytes" ? 1 : 2;
  if (lengths.includes(macLength / unitsPerByte)) return [macLength / unitsPerByte];
  const choices = listOf(lengths.map((length) => length * unitsPerByte));
  throw new ValidationException(
    `For this algorithm and key, MacLength must be ${choices} (${truncation.unit}), not ${macLength}.`,
  );
}

function listOf(numbers: number[]): string {
  return numbers.toSorted((left, right) => left - right).join(" or ");
}

const BLOCK_MACS = {
  ISO9797_ALGORITHM1: { rule: "CbcMac", truncation: ISO_9797, mac: cbcMac },
  ISO9797_ALGORITHM3: { rule: "RetailMac", truncation: ISO_9797, mac: retailMac },
  AS2805_4_1: { rule: "As2805Mac", truncation: AS_2805, mac: retailMac },
  CMAC: { rule: "Cmac", truncation: CMAC, mac: boundedCmac },
} as const;

const DUKPT_MACS = [
  { member: "DukptIso9797Algorithm1", truncation: ISO_9797, mac: overWholeBlocks(cbcMac) },
  { member: "DukptIso9797Algorithm3", truncation: ISO_9797, mac: overWholeBlocks(retailMac) },
  { member: "DukptCmac", truncation: CMAC, mac: boundedCmac },
] as const;

type Algorithm = NonNullable<MacAttributes["Algorithm"]>;
type HmacAlgorithm = Extract<Algorithm, `HMAC${string}`>;

function methodOf(action: "generate" | "verify", attributes: MacAttributes): Method {
  const { Algorithm: algorithm, EmvMac: emv } = attributes;
  if (algorithm) {
    if (isHmac(algorithm)) {
      return {
        use: `${action}Hmac`,
        compute: (key, message) => keyedHash(algorithm, key, message),
      };
    }
    const { rule, truncation, mac } = BLOCK_MACS[algorithm];
    return {
      use: `${action}${rule}`,
      truncation,
      compute: (key, data) => mac(cipherOf(key), data),
    };
  }
  if (emv) {
    const { SessionKeyDerivationMode: scheme, SessionKeyDerivationValue: session } = emv;
    return {
      use: "emvScriptMac",
      truncation: EMV,
      compute: (key, message) => scriptMac(scriptKey(cardKey(key, emv), scheme, session), message),
    };
  }
  for (const { member, truncation, mac } of DUKPT_MACS) {
    const dukpt = attributes[member];
    if (!dukpt) continue;
    return {
      use: "dukpt",
      truncation,
      compute: (key, data) => mac(dukptKey(key, "MAC", dukpt), data),
    };
  }
  throw unsupportedZka(memberName(attributes));
}

function isHmac(algorithm: Algorithm): algorithm is HmacAlgorithm {
  return algorithm.startsWith("HMAC");
}

/** An HMAC key fixes the hash. With an older M7 key, of TDES or AES, the request names it. */
function keyedHash(requested: HmacAlgorithm, key: WorkingKey, message: Buffer): Buffer {
  const own = key.attributes.KeyAlgorithm;
  const keyNamesHash = own.startsWith("HMAC");
  if (requested === "HMAC" && !keyNamesHash) {
    throw new ValidationException(`With a key of type ${own}, name the hash, as in HMAC_SHA256.`);
  }
  if (requested !== "HMAC" && keyNamesHash && requested !== own) {
    throw new ValidationException(`A key of type ${own} cannot compute ${requested}.`);
  }
  return hmac(requested === "HMAC" ? own : requested, key.material.insecureBytes(), message);
}

// The standards need neither of the next two limits. AWS has them, so keyfleet does too.

function boundedCmac(cipher: BlockCipher, message: Buffer): Buffer {
  if (message.length < 8) {
    throw new ValidationException(
      `CMAC takes at least 8 bytes of MessageData, not ${message.length}.`,
    );
  }
  return cmac(cipher, message);
}

function overWholeBlocks(mac: typeof cbcMac): typeof cbcMac {
  return (cipher, message) => {
    cipher.requireWholeBlocks(message);
    return mac(cipher, message);
  };
}
