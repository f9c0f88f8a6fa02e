import { generateKeyPairSync, randomBytes } from "node:crypto";
import fc from "fast-check";
import { createAuthority, issueCertificate, KeyUnwrapError } from "../index.ts";

export const NOW = Date.now();
export const DAY = 86_400_000;
export const random = { bytes: randomBytes };

export const rsaKey = (modulusLength = 2048) =>
  generateKeyPairSync("rsa", { modulusLength }).privateKey;
export const eccKey = (namedCurve = "P-256") =>
  generateKeyPairSync("ec", { namedCurve }).privateKey;

export const terms = (commonName, changes = {}) => ({
  subject: { commonName },
  notBeforeMs: NOW - DAY,
  notAfterMs: NOW + DAY,
  random,
  ...changes,
});

export function rsaParties(...names) {
  const authority = createAuthority(rsaKey(), terms("authority"));
  return names.map((name) => {
    const privateKey = rsaKey();
    return {
      privateKey,
      certificate: issueCertificate(authority, privateKey, "signing", terms(name)),
    };
  });
}

const alphanumeric = (length) => fc.stringMatching(new RegExp(`^[0-9A-Z]{${length}}$`));

export const anyContent = fc.record({
  header: fc.record({
    usage: alphanumeric(2),
    algorithm: fc.constantFrom("T", "A", "H"),
    modeOfUse: alphanumeric(1),
    keyVersion: alphanumeric(2),
    exportability: fc.constantFrom("E", "N", "S"),
    optionalBlocks: fc.uniqueArray(
      fc.record({
        id: alphanumeric(2).filter((id) => id !== "PB"),
        value: fc.oneof(fc.string(), fc.string({ minLength: 245, maxLength: 260 })),
      }),
      { selector: ({ id }) => id, maxLength: 4 },
    ),
  }),
  key: fc.uint8Array({ minLength: 8, maxLength: 64 }).map((bytes) => Buffer.from(bytes)),
});

/** Up to four splices, each of which overwrites, inserts or cuts a few bytes. */
export const anyDamage = (byte = fc.nat(255)) =>
  fc
    .array(fc.tuple(fc.nat(9999), fc.nat(3), fc.array(byte, { maxLength: 3 })), {
      minLength: 1,
      maxLength: 4,
    })
    .map((splices) => (original) => {
      const bytes = [...original];
      for (const [at, cut, added] of splices) bytes.splice(at % (bytes.length + 1), cut, ...added);
      return Buffer.from(bytes);
    });

/** What `unwrap` returns, or "refused" for the one permitted error. Any other error is thrown. */
export function outcome(unwrap) {
  try {
    return unwrap();
  } catch (error) {
    if (error instanceof KeyUnwrapError) return "refused";
    throw error;
  }
}

/** `FUZZ_RUNS=1000000` turns the quick run into a long one. */
export const fuzzing = (numRuns) => ({
  seed: 34,
  numRuns: Number(process.env.FUZZ_RUNS ?? numRuns),
});
