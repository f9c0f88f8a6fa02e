/** Converts between a key's attributes and the header of a TR-31 or TR-34 key block. */
import { type KeyBlockHeaders, ValidationException } from "@keyfleet/aws-protocol";
import {
  checkAttributes,
  KEY_USAGES,
  type KeyAlgorithm,
  type KeyAttributes,
  type KeyMode,
  MODE_SETS,
  spellAttributes,
} from "@keyfleet/domain";
import {
  checkKeyMaterial,
  KEY_ALGORITHMS,
  type KeyBlockContent,
  type KeyBlockHeader,
  KeyUnwrapError,
  type OptionalBlock,
} from "@keyfleet/payment-crypto";

/** A key's `details` store each optional block under this prefix and the block's id. */
const DETAIL_PREFIX = "tr31:";
const MAX_REQUESTED_BLOCK_CHARACTERS = 112;
const BLOCK_OVERHEAD = 4;

/** The values of the optional block HM (ANSI X9.143, 6.3.6). */
const HMAC_HASH_CODES: Partial<Record<KeyAlgorithm, string>> = {
  HMAC_SHA224: "20",
  HMAC_SHA256: "21",
  HMAC_SHA384: "22",
  HMAC_SHA512: "23",
};

const EXPORTABILITY_LETTERS = { EXPORTABLE: "E", NON_EXPORTABLE: "N", SENSITIVE: "S" };

export interface ImportedKey {
  attributes: KeyAttributes;
  exportable: boolean;
  material: Buffer;
  details?: Record<string, string>;
}

/** A usage's two-character TR-31 code: `P0` for `TR31_P0_PIN_ENCRYPTION_KEY`. */
export const usageCode = (usage: string) => usage.slice(5, 7);

export function flagsOf(modes: readonly KeyMode[]): Partial<Record<KeyMode, boolean>> {
  return Object.fromEntries(modes.map((mode) => [mode, true]));
}

export function modesOfLetter(letter: string): readonly KeyMode[] | undefined {
  return Object.entries(MODE_SETS).find(([name]) => name === letter)?.[1];
}

/** A wrong length gets the generic unwrap error, which reveals nothing about the plaintext. */
export function requireUnwrappedLength(algorithm: KeyAlgorithm, material: Buffer): void {
  try {
    checkKeyMaterial(algorithm, material);
  } catch {
    throw new KeyUnwrapError();
  }
}

export function algorithmOfBlock({ header, key }: KeyBlockContent): KeyAlgorithm {
  if (header.algorithm === "H") {
    const code = header.optionalBlocks.find(({ id }) => id === "HM")?.value;
    const algorithm = algorithmWhere(
      (name) => code !== undefined && HMAC_HASH_CODES[name] === code,
    );
    if (!algorithm) {
      throw new ValidationException(
        "An HMAC key block needs the optional block HM with 20, 21, 22 or 23 (SHA-224 to SHA-512).",
      );
    }
    requireUnwrappedLength(algorithm, key);
    return algorithm;
  }
  if (header.algorithm !== "T" && header.algorithm !== "A") {
    throw new ValidationException(
      `The key block's algorithm ${header.algorithm} is not supported. Valid algorithms: T, A, H.`,
    );
  }
  const algorithm = algorithmWhere((name) => {
    const traits = KEY_ALGORITHMS[name];
    return name[0] === header.algorithm && "keyBytes" in traits && traits.keyBytes === key.length;
  });
  if (!algorithm) throw new KeyUnwrapError();
  return algorithm;
}

function algorithmWhere(matches: (name: KeyAlgorithm) => boolean): KeyAlgorithm | undefined {
  return (Object.keys(KEY_ALGORITHMS) as KeyAlgorithm[]).find(matches);
}

/** Drops KP, the wrapping key's check value, which would be wrong under another wrapping key. */
export function portableBlocks(header: KeyBlockHeader): OptionalBlock[] {
  return header.optionalBlocks.filter(({ id }) => id !== "KP");
}

/** Reads an unwrapped block. Its header is not secret, so errors can say what is wrong there. */
export function keyOfBlock(content: KeyBlockContent): ImportedKey {
  const { header } = content;
  const algorithm = algorithmOfBlock(content);
  const usage = KEY_USAGES.find((name) => usageCode(name) === header.usage);
  const modes = modesOfLetter(header.modeOfUse);
  if (!usage) throw unsupported("key usage", header.usage);
  if (!modes) throw unsupported("mode of use", header.modeOfUse);
  if (!Object.values(EXPORTABILITY_LETTERS).includes(header.exportability)) {
    throw unsupported("exportability", header.exportability);
  }
  if (header.keyVersion.startsWith("c")) {
    throw new ValidationException("The key block holds a key component, not a key.");
  }
  const details = portableBlocks(header).map(({ id, value }) => [DETAIL_PREFIX + id, value]);
  return {
    attributes: checkAttributes({
      KeyUsage: usage,
      KeyClass: "SYMMETRIC_KEY",
      KeyAlgorithm: algorithm,
      KeyModesOfUse: flagsOf(modes),
    }),
    exportable: header.exportability !== "N",
    material: content.key,
    details: details.length > 0 ? Object.fromEntries(details) : undefined,
  };
}

function unsupported(field: string, value: string): ValidationException {
  return new ValidationException(`The key block's ${field} ${value} is not supported.`);
}

/** The header for an exportable key, narrowed as the caller asks. */
export function headerOfKey(
  { attributes, details = {} }: Pick<ImportedKey, "attributes" | "details">,
  requested: KeyBlockHeaders = {},
): KeyBlockHeader {
  const kept = Object.entries(details)
    .filter(([name]) => name.startsWith(DETAIL_PREFIX))
    .map(([name, value]) => [name.slice(DETAIL_PREFIX.length), value] as const);
  const blocks = new Map([...kept, ...requestedBlocks(requested)]);
  const hashCode = HMAC_HASH_CODES[attributes.algorithm];
  if (hashCode !== undefined) {
    if ((blocks.get("HM") ?? hashCode) !== hashCode) {
      throw new ValidationException(
        `Optional block HM is ${hashCode} for ${attributes.algorithm}.`,
      );
    }
    blocks.set("HM", hashCode);
  }
  const modes = narrowedModes(attributes, requested.KeyModesOfUse).join();
  return {
    usage: usageCode(attributes.usage),
    algorithm: attributes.algorithm.charAt(0),
    modeOfUse: Object.entries(MODE_SETS).find(([, set]) => set.join() === modes)?.[0] ?? "",
    keyVersion: requested.KeyVersion ?? "00",
    exportability: EXPORTABILITY_LETTERS[requested.KeyExportability ?? "EXPORTABLE"],
    optionalBlocks: [...blocks].map(([id, value]) => ({ id, value })),
  };
}

function requestedBlocks({ OptionalBlocks = {} }: KeyBlockHeaders): [string, string][] {
  const blocks = Object.entries(OptionalBlocks);
  const length = blocks.reduce((sum, [, value]) => sum + BLOCK_OVERHEAD + value.length, 0);
  if (length > MAX_REQUESTED_BLOCK_CHARACTERS) {
    throw new ValidationException(
      `OptionalBlocks may take ${MAX_REQUESTED_BLOCK_CHARACTERS} characters, counting ${BLOCK_OVERHEAD} for each id and length, but take ${length}.`,
    );
  }
  return blocks;
}

function narrowedModes(attributes: KeyAttributes, flags: KeyBlockHeaders["KeyModesOfUse"]) {
  if (!flags) return attributes.modes;
  const { modes } = checkAttributes({ ...spellAttributes(attributes), KeyModesOfUse: flags });
  const added = modes.filter((mode) => !attributes.modes.includes(mode));
  if (added.length > 0 && !attributes.modes.includes("NoRestrictions")) {
    throw new ValidationException(
      `KeyBlockHeaders may only narrow a key's modes of use, and the key lacks ${added.join("+")}.`,
    );
  }
  return modes;
}
