/** AS 2805.6, Australia's key management: proof of a shared KEK, and a PIN key per transaction. */
import { type BlockCipher, tdes } from "./block-cipher.ts";
import { fromHex, invert, requireDigits, withOddParity, xor } from "./bytes.ts";
import { cbcMac } from "./iso9797.ts";

/** Masks that are repeated and XORed into the KEK: one for the challenge, one for its answer. */
const KEK_VARIANTS = {
  "82": { send: "82", receive: "84" },
  "82C0": { send: "82C0", receive: "84C0" },
};

export type KekVariant = keyof typeof KEK_VARIANTS;

/** KRs: the random key, enciphered for the partner. */
export function kekChallenge(kek: BlockCipher, variant: KekVariant, randomKey: Buffer): Buffer {
  return kekVariant(kek, KEK_VARIANTS[variant].send).encryptCbc(randomKey);
}

/** KRr: the inverse of the random key in a challenge, which only a holder of the KEK can make. */
export function kekAnswer(kek: BlockCipher, variant: KekVariant, challenge: Buffer): Buffer {
  const { send, receive } = KEK_VARIANTS[variant];
  const randomKey = kekVariant(kek, send).decryptCbc(challenge);
  return kekVariant(kek, receive).encryptCbc(withOddParity(invert(randomKey)));
}

/** The one-way function of AS 2805.5.4 over the trace audit number and the amount. */
export function transactionPinKey(
  pinKey: BlockCipher,
  traceAuditNumber: string,
  amount: string,
): BlockCipher {
  requireDigits("The system trace audit number", traceAuditNumber, 6);
  requireDigits("The transaction amount", amount, 12);
  const data = fromHex(traceAuditNumber.padEnd(16, "0") + amount.padStart(16, "0"));
  return tdes(xor(data, pinKey.encryptCbc(data, cbcMac(pinKey, data))));
}

function kekVariant(kek: BlockCipher, pattern: string): BlockCipher {
  return tdes(xor(kek.insecureBytes(), Buffer.alloc(kek.keyLength, pattern, "hex")));
}
