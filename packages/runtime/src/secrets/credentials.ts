import { randomBytes, randomInt } from "node:crypto";

/** `prefix` replaces AWS's "AKIA", which secret scanners would report. */
export function newAccessKey(prefix: string) {
  const letters = Array.from({ length: 16 }, () => String.fromCharCode(randomInt(65, 91)));
  return {
    accessKeyId: prefix + letters.join(""),
    secretAccessKey: randomBytes(20).toString("hex"),
  };
}

export function newToken(): string {
  return randomBytes(24).toString("hex");
}
