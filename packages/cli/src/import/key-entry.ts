/** Takes a clear key, or its XOR components, from the user. No message repeats what was entered. */
import {
  type CheckValueMethod,
  CryptoInputError,
  checkKeyMaterial,
  checkValueMethods,
  fromHex,
  type KeyAlgorithm,
  keyCheckValue,
  xor,
} from "@keyfleet/payment-crypto";
import { CommandError } from "@keyfleet/runtime/errors";
import { decodeText } from "@keyfleet/runtime/user-file";
import { count, report } from "../terminal.ts";
import { openHiddenPrompt } from "./hidden-prompt.ts";

const MAX_INPUT_BYTES = 64 * 1024;
const ATTEMPTS_PER_COMPONENT = 3;

export interface KeyEntry {
  algorithm: KeyAlgorithm;
  checkValueMethod: CheckValueMethod;
  /** Default: one at a terminal, or as many as standard input has lines. */
  components: number | undefined;
  expectedCheckValue: string | undefined;
}

export async function enterKey(entry: KeyEntry): Promise<Buffer> {
  const components = await (process.stdin.isTTY ? askForComponents : readComponents)(entry);
  const key = combine(components);
  if (entry.expectedCheckValue !== undefined) verify(key, entry, entry.expectedCheckValue);
  return key;
}

/** Forms print keys in groups, so spaces, colons and dashes between the digits are dropped. */
function parseComponent(text: string, algorithm: KeyAlgorithm): Buffer {
  const bytes = fromHex(text.replace(/^\s*0x|[\s:-]/gi, ""), "The value");
  checkKeyMaterial(algorithm, bytes);
  return bytes;
}

async function askForComponents(entry: KeyEntry): Promise<Buffer[]> {
  const { algorithm, checkValueMethod, components: total = 1 } = entry;
  const prompt = openHiddenPrompt();
  const components: Buffer[] = [];
  try {
    for (let failures = 0; components.length < total; ) {
      const name = total === 1 ? "Key" : `Component ${components.length + 1} of ${total}`;
      const text = await prompt.ask(`${name} (hex, not shown): `);
      try {
        const component = parseComponent(text, algorithm);
        report(`  check value ${keyCheckValue(algorithm, component, checkValueMethod)}`);
        components.push(component);
        failures = 0;
      } catch (error) {
        if (!(error instanceof CryptoInputError) || ++failures === ATTEMPTS_PER_COMPONENT) {
          throw error;
        }
        report(`  ${error.message}. Try again.`);
      }
    }
  } finally {
    prompt.close();
  }
  return components;
}

async function readComponents({ algorithm, components: expected }: KeyEntry): Promise<Buffer[]> {
  let input = Buffer.alloc(0);
  for await (const chunk of process.stdin) {
    input = Buffer.concat([input, chunk]);
    if (input.length > MAX_INPUT_BYTES) {
      throw new CommandError(`Standard input is over ${MAX_INPUT_BYTES >> 10} KiB.`);
    }
  }
  const components = decodeText(input)
    .split(/\r\n|\r|\n/)
    .flatMap((line, index) => {
      // Ctrl-Z is how DOS tools end a file.
      const text = line.replace(/#.*/, "").replace("\x1a", "").trim();
      try {
        return text ? [parseComponent(text, algorithm)] : [];
      } catch (error) {
        throw new CommandError(`Standard input, line ${index + 1}: ${(error as Error).message}.`);
      }
    });
  if (components.length === 0) throw new CommandError("Standard input holds no key.");
  if (components.length !== (expected ?? components.length)) {
    const found = count(components.length, "component");
    throw new CommandError(`Standard input holds ${found}, but --components is ${expected}.`);
  }
  return components;
}

function combine(components: Buffer[]): Buffer {
  for (const [index, component] of components.entries()) {
    const first = components.findIndex((other) => other.equals(component));
    if (first < index) {
      throw new CommandError(
        `Components ${first + 1} and ${index + 1} are the same, and would cancel each other.`,
      );
    }
    if (component.length !== components[0]?.length) {
      throw new CommandError(`Components 1 and ${index + 1} differ in length.`);
    }
  }
  return components.reduce((key, component) => xor(key, component));
}

function verify(key: Buffer, { algorithm, checkValueMethod }: KeyEntry, expected: string): void {
  const actual = keyCheckValue(algorithm, key, checkValueMethod);
  if (actual.startsWith(expected)) return;
  const other = checkValueMethods(algorithm).find((method) =>
    keyCheckValue(algorithm, key, method).startsWith(expected),
  );
  const hint = other ? ` It matches with --check-value-algorithm ${other}.` : "";
  throw new CommandError(
    `The key's check value is ${actual} by ${checkValueMethod}, not ${expected}.${hint} Nothing was imported.`,
  );
}
