import {
  type ExportKeyMaterial,
  type KeyBlockHeaders,
  type KeyCheckValueAlgorithm,
  type OperationInput,
  ValidationException,
  type WrappedKeyMaterialFormat,
} from "@keyfleet/aws-protocol";
import type { KeyAttributes, SecretBytes } from "@keyfleet/domain";
import {
  checkWrappingStrength,
  dukptInitialKey,
  fromHex,
  type KeyBlockHeader,
  keyCheckValue,
  toHex,
  wrapAs2805,
  wrapRsaCryptogram,
  wrapTr31,
  wrapTr34,
} from "@keyfleet/payment-crypto";
import type { Call } from "../call.ts";
import { cipherOf, keyFor, requireFit } from "../keys/key-rules.ts";
import { callSecret } from "../keys/material.ts";
import { checkValueMethodFor } from "../keys/new-key.ts";
import { type UsableKey, useKey } from "../keys/use-key.ts";
import { AS2805_USAGES, oaepHashOf } from "./cryptograms.ts";
import { headerOfKey } from "./headers.ts";
import { otherRsaParty, ownTr34Credential } from "./parties.ts";
import { agreedProtection, type Protection, storedProtection } from "./protection.ts";
import { type ByMember, runMember } from "./unions.ts";

type ExportAttributes = OperationInput<"ExportKey">["ExportAttributes"];

/** A stored key, or the DUKPT initial key derived from one. */
interface ExportedKey {
  attributes: KeyAttributes;
  material: SecretBytes;
  checkValue: string;
  checkValueAlgorithm: string;
  header(requested: KeyBlockHeaders | undefined): KeyBlockHeader;
}

function wrapped(arn: string, format: WrappedKeyMaterialFormat, material: string) {
  return { WrappingKeyArn: arn, WrappedKeyMaterialFormat: format, KeyMaterial: material };
}
type Wrapped = ReturnType<typeof wrapped>;

// Each method states its return type, as only then does the compiler refuse a misspelt member.
const METHODS: ByMember<ExportKeyMaterial, [ExportedKey, Call], Wrapped> = {
  async Tr31KeyBlock(request, key, call): Promise<Wrapped> {
    const protection = await storedProtection(call, request.WrappingKeyIdentifier, "wrapBlock");
    return asTr31(protection, key, request.KeyBlockHeaders, call);
  },

  async DiffieHellmanTr31KeyBlock(request, key, call): Promise<Wrapped> {
    return asTr31(await agreedProtection(call, request), key, request.KeyBlockHeaders, call);
  },

  async Tr34KeyBlock(request, key, call): Promise<Wrapped> {
    const { clock, random } = call.region;
    const own = [request.ExportToken, request.SigningKeyIdentifier, request.SigningKeyCertificate];
    const sender = await ownTr34Credential(call, "signTr34", own);
    const other = await otherRsaParty(call, request.WrappingKeyCertificate, request);
    checkWrappingStrength(key.attributes.algorithm, other.certificate.algorithm);
    const content = {
      header: key.header(request.KeyBlockHeaders),
      key: key.material.insecureBytes(),
    };
    const nonce = request.RandomNonce ? fromHex(request.RandomNonce) : undefined;
    const parties = { sender, receiver: other.certificate };
    const token = wrapTr34(parties, content, { nonce, nowMs: clock.now() }, random);
    return wrapped(other.authorityArn, "TR34_KEY_BLOCK", toHex(token));
  },

  async KeyCryptogram(request, key, call): Promise<Wrapped> {
    const other = await otherRsaParty(call, request.WrappingKeyCertificate, request);
    const { algorithm, publicKey } = other.certificate;
    checkWrappingStrength(key.attributes.algorithm, algorithm);
    const cryptogram = wrapRsaCryptogram(
      publicKey,
      oaepHashOf(request),
      key.material.insecureBytes(),
    );
    return wrapped(other.authorityArn, "KEY_CRYPTOGRAM", toHex(cryptogram));
  },

  async As2805KeyCryptogram(
    { As2805KeyVariant: variant, WrappingKeyIdentifier },
    key,
    call,
  ): Promise<Wrapped> {
    const { usage, algorithm } = key.attributes;
    if (usage !== AS2805_USAGES[variant]) {
      throw new ValidationException(`${variant} carries ${AS2805_USAGES[variant]}, not ${usage}.`);
    }
    const wrapper = await keyFor(call, WrappingKeyIdentifier, "wrapAs2805");
    checkWrappingStrength(algorithm, wrapper.attributes.KeyAlgorithm);
    const cryptogram = wrapAs2805(
      wrapper.material.insecureBytes(),
      variant,
      key.material.insecureBytes(),
    );
    return wrapped(wrapper.arn, "KEY_CRYPTOGRAM", toHex(cryptogram));
  },
};

export async function exportKey(input: OperationInput<"ExportKey">, call: Call) {
  const stored = await useKey(call, input.ExportKeyIdentifier);
  if (stored.attributes.KeyClass !== "SYMMETRIC_KEY") {
    throw new ValidationException(
      `Only symmetric keys are exported, and ${stored.arn} is not one.`,
    );
  }
  if (!stored.facts.exportable) {
    throw new ValidationException(`Export is not enabled for the key ${stored.arn}.`);
  }
  const key = keyToExport(call, stored, input.ExportAttributes);
  return {
    WrappedKey: {
      ...(await runMember(METHODS, input.KeyMaterial, key, call)),
      KeyCheckValue: key.checkValue,
      KeyCheckValueAlgorithm: key.checkValueAlgorithm as KeyCheckValueAlgorithm,
    },
  };
}

function keyToExport(call: Call, stored: UsableKey, wanted: ExportAttributes): ExportedKey {
  const { facts, material } = stored;
  const serialNumber = wanted?.ExportDukptInitialKey?.KeySerialNumber;
  if (serialNumber === undefined) {
    return { ...facts, material, header: (requested) => headerOfKey(facts, requested) };
  }
  const initialKey = dukptInitialKey(cipherOf(requireFit(stored, "dukpt")), fromHex(serialNumber));
  const attributes: KeyAttributes = { ...facts.attributes, modes: ["DeriveKey"] };
  const method = checkValueMethodFor(attributes, wanted?.KeyCheckValueAlgorithm);
  return {
    attributes,
    material: callSecret(call, initialKey),
    checkValue: keyCheckValue(attributes.algorithm, initialKey, method),
    checkValueAlgorithm: method,
    header: (requested) => {
      const headers = { KeyExportability: "SENSITIVE" as const, ...requested };
      return { ...headerOfKey({ attributes }, headers), usage: "B1" };
    },
  };
}

function asTr31(
  protection: Protection,
  key: ExportedKey,
  requested: KeyBlockHeaders | undefined,
  { region }: Call,
) {
  checkWrappingStrength(key.attributes.algorithm, ...protection.algorithms);
  const content = { header: key.header(requested), key: key.material.insecureBytes() };
  const block = wrapTr31(protection.cipher, content, region.random);
  return wrapped(protection.arn, "TR31_KEY_BLOCK", block);
}
