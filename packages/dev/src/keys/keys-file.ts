/** The file of known test keys that `keyfleet dev --keys` loads. All of it is validated first. */

import { createPrivateKey, hash, X509Certificate } from "node:crypto";
import * as aws from "@keyfleet/aws-protocol";
import { checkAttributes, type KeyAttributes, Refusal, SecretBytes } from "@keyfleet/domain";
import {
  algorithmOfKey,
  CryptoInputError,
  checkKeyMaterial,
  checkValueMethods,
  keyCheckValue,
} from "@keyfleet/payment-crypto";
import {
  type Problem,
  parseUserText,
  readUserFile,
  type UserFile,
} from "@keyfleet/runtime/user-file";
import { z } from "zod";
import type { KeysSource } from "../sources.ts";

const MAX_KEYS = 10_000;

const material = z.string().transform((text, context) => {
  const bytes = text.includes("-----BEGIN") ? fromPem(text) : fromHex(text);
  if (typeof bytes !== "string") return new SecretBytes(bytes);
  context.issues.push({ code: "custom", message: bytes, input: undefined });
  return z.NEVER;
});

const entry = z.strictObject({
  KeyId: z
    .string()
    .regex(/^[0-9a-zA-Z]{16,64}$/, "must be 16 to 64 letters and digits")
    .optional(),
  Region: z.string().optional(),
  Material: material.optional(),
  KeyAttributes: z.strictObject({
    ...aws.KeyAttributes.shape,
    KeyModesOfUse: aws.KeyModesOfUse.strict(),
  }),
  KeyCheckValueAlgorithm: aws.KeyCheckValueAlgorithm.optional(),
  KeyCheckValue: z.string().optional(),
  DeriveKeyUsage: aws.DeriveKeyUsage.optional(),
  Exportable: z.boolean().default(true),
  Enabled: z.boolean().default(true),
  ReplicationRegions: z.array(z.string()).optional(),
  Aliases: z.array(aws.AliasName).default([]),
  Tags: z.array(aws.Tag.strict()).default([]),
});
const keysFile = z.strictObject({ Keys: z.array(entry).max(MAX_KEYS) });

type Entry = z.output<typeof entry>;
export type KnownKey = Entry & { KeyId: string; Region: string };

export async function readKeys(
  source: KeysSource,
  regions: readonly string[],
): Promise<UserFile<KnownKey[]>> {
  const { value, errorFor } =
    typeof source === "string"
      ? await readUserFile(source, keysFile)
      : parseUserText("keys", JSON.stringify(source, null, 1), keysFile);
  const keys = withDefaults(value.Keys, regions[0] ?? "");
  const claimed = new Map<string, number>();
  const problems = keys.flatMap((key, index) =>
    [...cryptoProblems(key), ...regionProblems(key, regions), ...repeats(key, index, claimed)].map(
      ({ path, message }) => ({ path: ["Keys", index, ...path], message }),
    ),
  );
  if (problems.length > 0) throw errorFor(problems);
  return { value: keys, errorFor };
}

/** A missing id is derived from the entry, so that the next start finds the same key. */
function withDefaults(entries: Entry[], firstRegion: string): KnownKey[] {
  const seen = new Map<string, number>();
  return entries.map(({ KeyId, Region = firstRegion, ...rest }) => {
    if (KeyId) return { ...rest, KeyId, Region };
    const { KeyUsage, KeyAlgorithm } = rest.KeyAttributes;
    const content = rest.Material?.insecureBytes().toString("hex") ?? rest.Aliases[0];
    const identity = [Region, KeyUsage, KeyAlgorithm, content].join(" ");
    seen.set(identity, (seen.get(identity) ?? 0) + 1);
    const digest = hash("sha256", `${identity} ${seen.get(identity)}`, "buffer").subarray(0, 16);
    const letters = [...digest].map((byte) => "abcdefghijklmnopqrstuvwxyz234567"[byte % 32]);
    return { ...rest, KeyId: letters.join(""), Region };
  });
}

/** Returns the bytes, or an error message. */
function fromHex(text: string): Buffer | string {
  const digits = text.replace(/\s/g, "").replace(/^0x/i, "");
  if (digits === "") return "is empty; leave it out to have a key generated";
  const stray = digits.search(/[^0-9a-f]/i);
  if (stray >= 0) return `must be hex digits, and character ${stray + 1} is not one`;
  if (digits.length % 2 === 1) return `has an odd number of hex digits (${digits.length})`;
  return Buffer.from(digits, "hex");
}

function fromPem(text: string): Buffer | string {
  try {
    if (text.includes("BEGIN CERTIFICATE")) return new X509Certificate(text).raw;
    return createPrivateKey({ key: text, passphrase: "" }).export({ type: "pkcs8", format: "der" });
  } catch {
    return "is PEM text, but not of a certificate or an unencrypted private key";
  }
}

function cryptoProblems(key: KnownKey): Problem[] {
  let field = "KeyAttributes";
  try {
    const attributes = checkAttributes(key.KeyAttributes);
    field = "KeyCheckValueAlgorithm";
    const methods = checkValueMethods(attributes.algorithm);
    const method = key.KeyCheckValueAlgorithm ?? methods[0];
    if (!methods.includes(method)) {
      throw new CryptoInputError(`must be ${methods.join(" or ")} for ${attributes.algorithm}`);
    }
    field = "Material";
    checkMaterial(attributes, key.Material?.insecureBytes());
    if (key.KeyCheckValue === undefined) return [];
    field = "KeyCheckValue";
    if (!key.Material) throw new CryptoInputError("needs Material to check");
    const actual = keyCheckValue(attributes.algorithm, key.Material.insecureBytes(), method);
    if (actual === key.KeyCheckValue.toUpperCase()) return [];
    throw new CryptoInputError(`does not match Material, whose ${method} check value is ${actual}`);
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof CryptoInputError)) throw error;
    return [{ path: [field], message: error.message }];
  }
}

function checkMaterial({ keyClass, algorithm }: KeyAttributes, bytes: Buffer | undefined): void {
  if (keyClass !== "PUBLIC_KEY") {
    if (bytes) checkKeyMaterial(algorithm, bytes);
  } else if (!bytes || certifiedAlgorithm(bytes) !== algorithm) {
    throw new CryptoInputError(`a PUBLIC_KEY needs the X.509 certificate of an ${algorithm} key`);
  }
}

function certifiedAlgorithm(certificate: Buffer): string | undefined {
  try {
    return algorithmOfKey(new X509Certificate(certificate).publicKey);
  } catch {
    return undefined;
  }
}

function regionProblems(key: KnownKey, regions: readonly string[]): Problem[] {
  const problems: Problem[] = [];
  const unknown = `must be one of the fleet's regions: ${regions.join(", ")}`;
  if (!regions.includes(key.Region)) problems.push({ path: ["Region"], message: unknown });
  key.ReplicationRegions?.forEach((region, index, all) => {
    const path = ["ReplicationRegions", index];
    if (!regions.includes(region)) problems.push({ path, message: unknown });
    else if (region === key.Region) problems.push({ path, message: "is the key's own region" });
    else if (all.indexOf(region) < index) problems.push({ path, message: "is given twice" });
  });
  if (!key.Exportable && key.ReplicationRegions?.length) {
    problems.push({ path: ["ReplicationRegions"], message: "only an Exportable key replicates" });
  }
  return problems;
}

function repeats(key: KnownKey, index: number, claimed: Map<string, number>): Problem[] {
  const claims = [
    { name: key.KeyId, path: ["KeyId"] },
    ...key.Aliases.map((alias, at) => ({ name: `${key.Region} ${alias}`, path: ["Aliases", at] })),
    ...key.Tags.map(({ Key }, at) => ({ name: `${index} ${Key}`, path: ["Tags", at, "Key"] })),
  ];
  return claims.flatMap(({ name, path }) => {
    const first = claimed.get(name);
    if (first === undefined) claimed.set(name, index);
    return first === undefined ? [] : [{ path, message: `is already used in entry ${first + 1}` }];
  });
}
