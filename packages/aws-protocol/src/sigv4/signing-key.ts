import { createHmac, hash } from "node:crypto";
import { ALGORITHM } from "./canonical.ts";

const BLOCK_BYTES = 64;
const DIGEST_BYTES = 32;
const AMZ_DATE_LENGTH = 16;
const DATE_AT = BLOCK_BYTES + ALGORITHM.length + 1;

/**
 * The key of one secret for one day, region and service. It holds both inputs of HMAC (RFC 2104)
 * laid out in advance, so a signature costs two one-shot hashes and no Hmac object.
 */
export class SigningKey {
  readonly #inner: Buffer;
  readonly #outer = Buffer.alloc(BLOCK_BYTES + DIGEST_BYTES, 0x5c);

  /** `scope` is such as 20150830/us-east-1/payment-cryptography/aws4_request. */
  constructor(secret: string, scope: string) {
    let key = Buffer.from(`AWS4${secret}`);
    for (const part of scope.split("/")) key = createHmac("sha256", key).update(part).digest();
    const stringToSign = `${ALGORITHM}\n${" ".repeat(AMZ_DATE_LENGTH)}\n${scope}\n${" ".repeat(2 * DIGEST_BYTES)}`;
    this.#inner = Buffer.alloc(BLOCK_BYTES + Buffer.byteLength(stringToSign), 0x36);
    this.#inner.write(stringToSign, BLOCK_BYTES);
    key.forEach((byte, at) => {
      this.#inner[at] = byte ^ 0x36;
      this.#outer[at] = byte ^ 0x5c;
    });
  }

  /** The signature in hex. `amzDate` must have X-Amz-Date's format. */
  sign(amzDate: string, canonicalRequestHash: string): string {
    this.#inner.write(amzDate, DATE_AT, "latin1");
    this.#inner.write(canonicalRequestHash, this.#inner.length - 2 * DIGEST_BYTES, "latin1");
    this.#outer.write(hash("sha256", this.#inner, "binary"), BLOCK_BYTES, "latin1");
    return hash("sha256", this.#outer);
  }
}
