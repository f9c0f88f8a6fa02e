import type { CipherAlgorithm } from "./key-algorithms.ts";

/** Which working key to derive from a base derivation key. */
export interface DukptRequest {
  readonly keySerialNumber: Buffer;
  readonly purpose: "PIN" | "MAC" | "DATA";
  /** A request goes from the terminal to the host. PIN keys have no direction. */
  readonly direction: "REQUEST" | "RESPONSE" | "BIDIRECTIONAL";
  /** Defaults to the base derivation key's algorithm. */
  readonly algorithm?: CipherAlgorithm;
}
