import { createHmac, createSecretKey, type KeyObject } from "node:crypto";
import { ALGORITHM } from "./canonical.ts";

/** The key that SigV4 derives from a secret access key for one day, region and service. */
export class SigningKey {
  readonly #key: KeyObject;
  readonly #scope: string;

  /** `scope` is such as 20150830/us-east-1/payment-cryptography/aws4_request. */
  constructor(secret: string, scope: string) {
    let key = Buffer.from(`AWS4${secret}`);
    for (const part of scope.split("/")) key = createHmac("sha256", key).update(part).digest();
    this.#key = createSecretKey(key);
    this.#scope = scope;
  }

  /** The signature in hex. */
  sign(amzDate: string, canonicalRequestHash: string): string {
    const stringToSign = `${ALGORITHM}\n${amzDate}\n${this.#scope}\n${canonicalRequestHash}`;
    return createHmac("sha256", this.#key).update(stringToSign).digest("hex");
  }
}
