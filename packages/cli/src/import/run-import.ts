import { AliasName, type AwsClient, type Tag } from "@keyfleet/aws-protocol";
import {
  checkAttributes,
  KEY_MODES,
  KEY_USAGES,
  type KeyAttributes,
  messageOf,
  Refusal,
} from "@keyfleet/domain";
import { checkValueMethodFor, flagsOf, modesOfLetter, usageCode } from "@keyfleet/key-service";
import type { CheckValueMethod } from "@keyfleet/payment-crypto";
import { CommandError, UsageError } from "@keyfleet/runtime/errors";
import { commaList } from "../commands/arguments.ts";
import { type FleetFlags, fleetOf } from "../commands/fleet-flags.ts";
import { printResult } from "../terminal.ts";
import { awsClientFor } from "./aws-client.ts";
import { sendKey } from "./exchange.ts";
import { enterKey } from "./key-entry.ts";

export interface ImportFlags extends FleetFlags {
  usage: string;
  algorithm: string;
  modes?: string;
  checkValue?: string | false;
  checkValueAlgorithm?: CheckValueMethod;
  components?: number;
  region?: string;
  replicateTo?: string[];
  alias?: string;
  tag?: Tag[];
  exportable: boolean;
}

/** Everything that can be checked is checked before anyone types a key. */
export async function runImport(flags: ImportFlags): Promise<void> {
  const { checkValue, components, exportable, replicateTo } = flags;
  if (checkValue === undefined) throw new UsageError("Give --check-value, or --no-check-value.");
  if (!exportable && replicateTo?.length)
    throw new UsageError("Only an exportable key replicates.");
  const { attributes, checkValueMethod } = describedKey(flags);
  const alias = flags.alias?.replace(/^(alias\/)?/, "alias/");
  if (alias && !AliasName.safeParse(alias).success) {
    throw new UsageError("--alias takes letters, digits, and / _ -.");
  }
  const fleet = await fleetOf(flags, ...(replicateTo ?? []));
  const client = await awsClientFor(await fleet.clientAccess(flags.region));
  try {
    if (alias) await requireFreeAlias(client, alias);
    const { algorithm } = attributes;
    const expectedCheckValue = checkValue || undefined;
    const material = await enterKey({
      algorithm,
      checkValueMethod,
      components,
      expectedCheckValue,
    });
    const key = await sendKey(
      client,
      { attributes, exportable, material },
      {
        KeyCheckValueAlgorithm: checkValueMethod,
        ReplicationRegions: replicateTo,
        Tags: flags.tag,
      },
    ).finally(() => material.fill(0));
    printResult(flags, { Key: key }, () => [`${key.KeyArn}  check value ${key.KeyCheckValue}`]);
    if (alias) await client.call("CreateAlias", { AliasName: alias, KeyArn: key.KeyArn });
  } finally {
    client.close();
  }
}

function describedKey(flags: ImportFlags) {
  try {
    const attributes = attributesOf(flags);
    const checkValueMethod = checkValueMethodFor(attributes, flags.checkValueAlgorithm);
    return { attributes, checkValueMethod };
  } catch (error) {
    throw error instanceof Refusal ? new UsageError(error.message) : error;
  }
}

function attributesOf({ usage, algorithm, modes }: ImportFlags): KeyAttributes {
  const code = usage.toUpperCase();
  const KeyUsage = KEY_USAGES.find((name) => usageCode(name) === code) ?? code;
  const letters = usageCode(KeyUsage);
  // TR-31 modes: X derives, B encrypts and decrypts, C generates and verifies.
  const defaultMode = /^[BE]/.test(letters) ? "X" : /^[DKP]/.test(letters) ? "B" : "C";
  return checkAttributes({
    KeyUsage,
    KeyClass: "SYMMETRIC_KEY",
    KeyAlgorithm: algorithm.toUpperCase().replace("-", "_"),
    KeyModesOfUse: flagsOf(modesOf(modes ?? defaultMode)),
  });
}

function modesOf(text: string) {
  return (
    modesOfLetter(text.toUpperCase()) ??
    commaList(text).map((word) => {
      const mode = KEY_MODES.find((name) => name.toLowerCase() === word.toLowerCase());
      if (mode) return mode;
      throw new UsageError(`--modes takes a TR-31 letter, or some of ${KEY_MODES.join(", ")}.`);
    })
  );
}

async function requireFreeAlias(client: AwsClient, AliasName: string): Promise<void> {
  const problem = await client.call("GetAlias", { AliasName }).then(
    () => `${AliasName} exists already`,
    (error: Error) => error.name !== "ResourceNotFoundException" && messageOf(error),
  );
  if (problem) throw new CommandError(`${problem.replace(/\.$/, "")}. Nothing was imported.`);
}
