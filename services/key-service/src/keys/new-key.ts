/** Adds a key to the fleet, whether it is created, imported or loaded from a file. */

import {
  checkReplicaRegions,
  createKey,
  defaultRegionsOf,
  type KeyAttributes,
  type KeyEntry,
  type KeyFacts,
  keyTags,
  mergeTags,
  type NewKey,
  type Random,
  Refusal,
  retiredDefaultsOf,
  type SecretBytes,
  setTags,
  type Tag,
} from "@keyfleet/domain";
import { type CheckValueMethod, checkValueMethods, keyCheckValue } from "@keyfleet/payment-crypto";
import type { Needs } from "@keyfleet/store";
import { withFirstTags } from "@keyfleet/store";
import { requireReplicaPermission } from "../access/authorize-call.ts";
import type { Call } from "../call.ts";
import type { Region } from "../region.ts";
import { type Writer, write } from "../writes/write.ts";
import { describeKey } from "./describe-key.ts";

const KEY_ID_ALPHABET = "abcdefghijklmnopqrstuvwxyz234567";
const KEY_ID_LENGTH = 16;

export interface KeyRequest {
  attributes: KeyAttributes;
  /** Raw bytes; PKCS#8 DER for a pair; the certificate's DER for a public key. */
  material: SecretBytes;
  exportable: boolean;
  origin: KeyFacts["origin"];
  enabled?: boolean;
  checkValueAlgorithm?: CheckValueMethod;
  replicationRegions?: string[];
  tags?: Tag[];
  deriveKeyUsage?: string;
  details?: Record<string, string>;
  keyId?: string;
}

export interface PreparedKey extends Omit<NewKey, "defaultRegions"> {
  tags: Tag[];
}

/** Stores the key for the caller's account, and returns the API's response. */
export function addKey(call: Call, request: KeyRequest) {
  const prepared = prepareKey(call.region, call.caller.accountId, request);
  return write(call, needsOfNewKey(prepared), async (writer) => {
    requireReplicaPermission(call, await replicaRegionsOf(writer, prepared), request);
    return { Key: describeKey(await storeKey(writer, prepared), call.region.name) };
  });
}

/** Validates and seals the key before the transaction, to hold the write lock briefly. */
export function prepareKey(region: Region, accountId: string, request: KeyRequest): PreparedKey {
  const { attributes, material, exportable, origin, deriveKeyUsage, details } = request;
  checkReplicaRegions(request.replicationRegions ?? [], region.name, region.keyring.regions);
  const checkValueAlgorithm = checkValueMethodFor(attributes, request.checkValueAlgorithm);
  const known = {
    accountId,
    keyId: request.keyId ?? newKeyId(region.random),
    attributes,
    exportable,
    checkValue: keyCheckValue(attributes.algorithm, material.insecureBytes(), checkValueAlgorithm),
    checkValueAlgorithm,
    origin,
    deriveKeyUsage,
    details,
    createdAt: Math.floor(region.clock.calendarNow()),
    createdIn: region.name,
  };
  return {
    ...region.keyring.sealNewKey(known, material),
    enabled: request.enabled ?? true,
    requestedRegions: request.replicationRegions,
    tags: mergeTags([], request.tags ?? []),
  };
}

export function needsOfNewKey({ facts, tags }: PreparedKey): Required<Omit<Needs, "invocations">> {
  const tagSet = tags.length > 0 ? [keyTags.at(facts.accountId, facts.keyId)] : [];
  return { keys: [facts.keyId], records: [defaultRegionsOf(facts.accountId), ...tagSet] };
}

export async function storeKey(writer: Writer, prepared: PreparedKey): Promise<KeyEntry> {
  const { region, transaction, context } = writer;
  const { accountId, keyId } = prepared.facts;
  if (await transaction.key(keyId)) throw new Refusal("conflict", `Key id ${keyId} is taken.`);
  const quota = region.quotasOf(accountId).keys;
  if ((transaction.state.counters[`keys/${accountId}`] ?? 0) >= quota) {
    throw new Refusal("over-quota", `The account has its ${quota} keys in ${region.name} already.`);
  }
  const defaultRegions = await replicaRegionsOf(writer, prepared);
  if (defaultRegions.length === 0) await warnOfRetiredDefaults(writer, prepared);
  const { tags } = prepared;
  const created = createKey({ ...prepared, defaultRegions }, context);
  if (writer.mirrors && tags.length > 0)
    return writer.changeKey(await withFirstTags(writer, created, tags));
  const entry = await writer.changeKey(created);
  if (tags.length > 0) await writer.changeRecord(setTags(accountId, keyId, tags));
  return entry;
}

/** The regions that were asked for, or else the account's default regions that are in service. */
export async function replicaRegionsOf(
  { region, transaction }: Writer,
  { facts, requestedRegions }: PreparedKey,
): Promise<string[]> {
  if (requestedRegions || !facts.exportable) return requestedRegions ?? [];
  const defaults = (await transaction.record(defaultRegionsOf(facts.accountId)))?.value ?? [];
  return defaults.filter((name) => region.keyring.regions.includes(name));
}

/** The response has no place for this, and a refusal would stop key creation amid a failover. */
async function warnOfRetiredDefaults(
  { region, transaction }: Writer,
  { facts: { accountId, keyId, exportable }, requestedRegions }: PreparedKey,
): Promise<void> {
  if (requestedRegions || !exportable) return;
  const listed = (await transaction.record(defaultRegionsOf(accountId)))?.value;
  if (!listed) return;
  const retired =
    listed.length > 0 ? listed : (await transaction.record(retiredDefaultsOf(accountId)))?.value;
  if (!retired) return;
  const cause = `The default regions of its account are out of service: ${retired.join(", ")}.`;
  region.logger.warn("A new key has no replica", { region: region.name, accountId, keyId, cause });
}

/** Key pairs have one method only, and AWS's own samples ask for others, so `wanted` is ignored. */
export function checkValueMethodFor(
  { algorithm, keyClass }: Pick<KeyAttributes, "algorithm" | "keyClass">,
  wanted: CheckValueMethod | undefined,
): CheckValueMethod {
  const methods = checkValueMethods(algorithm);
  if (!wanted || keyClass !== "SYMMETRIC_KEY") return methods[0];
  if (methods.includes(wanted)) return wanted;
  const problem = `KeyCheckValueAlgorithm ${wanted} is not valid for the KeyAlgorithm ${algorithm}.`;
  throw new Refusal("invalid", `${problem} Valid algorithms: ${methods.join(", ")}.`);
}

function newKeyId(random: Random): string {
  const letter = (byte: number) => KEY_ID_ALPHABET[byte % KEY_ID_ALPHABET.length];
  return Array.from(random.bytes(KEY_ID_LENGTH), letter).join("");
}
