/** DUKPT for the receiving host. The base derivation key's cipher decides which standard applies. */
import type { BlockCipher } from "./block-cipher.ts";
import { aesDukptKey, aesInitialKey } from "./dukpt-aes.ts";
import type { DukptRequest } from "./dukpt-request.ts";
import { tdesDukptKey, tdesInitialKey } from "./dukpt-tdes.ts";
import { CryptoInputError } from "./errors.ts";

/** The key that a terminal is loaded with. The serial number's counter is ignored. */
export function dukptInitialKey(baseKey: BlockCipher, keySerialNumber: Buffer): Buffer {
  return baseKey.family === "AES"
    ? aesInitialKey(baseKey, keySerialNumber).insecureBytes()
    : tdesInitialKey(baseKey, keySerialNumber);
}

export function dukptWorkingKey(baseKey: BlockCipher, request: DukptRequest): BlockCipher {
  if (baseKey.family === "AES") return aesDukptKey(baseKey, request);
  if (request.algorithm !== undefined && request.algorithm !== "TDES_2KEY") {
    throw new CryptoInputError(
      `A TDES base derivation key derives TDES_2KEY keys only, not ${request.algorithm}`,
    );
  }
  return tdesDukptKey(baseKey, request);
}
