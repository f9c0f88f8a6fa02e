import {
  type ImportKeyMaterial,
  type OperationInput,
  ValidationException,
} from "@keyfleet/aws-protocol";
import { checkAttributes, type RequestedAttributes } from "@keyfleet/domain";
import {
  type Certificate,
  checkUsable,
  checkWrappingStrength,
  decodeCertificate,
  unwrapAs2805,
  unwrapRsaCryptogram,
  unwrapTr34,
} from "@keyfleet/payment-crypto";
import { importRoot } from "../approval/pending-keys.ts";
import type { Call } from "../call.ts";
import { keyFor } from "../keys/key-rules.ts";
import { callSecret } from "../keys/material.ts";
import { addKey } from "../keys/new-key.ts";
import { AS2805_USAGES, oaepHashOf, wrappedBytes } from "./cryptograms.ts";
import { type ImportedKey, keyOfBlock, requireUnwrappedLength } from "./headers.ts";
import { otherParty, otherRsaParty, ownTr34Credential } from "./parties.ts";
import { agreedProtection, openBlock, storedProtection } from "./protection.ts";
import { credentialOfToken } from "./tokens.ts";
import { type ByMember, runMember } from "./unions.ts";

const SIGNATURE_USAGE = "TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE";

const METHODS: ByMember<ImportKeyMaterial, [Call], ImportedKey> = {
  async RootCertificatePublicKey({ KeyAttributes, PublicKeyCertificate }, call) {
    if (KeyAttributes.KeyUsage !== SIGNATURE_USAGE) {
      throw new ValidationException(`The KeyUsage of a root certificate is ${SIGNATURE_USAGE}.`);
    }
    const certificate = decodeCertificate(PublicKeyCertificate);
    if (!certificate.selfSigned) {
      const advice = "Import it as a TrustedCertificatePublicKey, after its issuer.";
      throw new ValidationException(`The certificate is not self-signed. ${advice}`);
    }
    checkUsable(certificate, call.region.clock.calendarNow());
    return keyOfCertificate(certificate, KeyAttributes);
  },

  async TrustedCertificatePublicKey(request, call) {
    const { certificate } = await otherParty(call, request.PublicKeyCertificate, request);
    return keyOfCertificate(certificate, request.KeyAttributes);
  },

  async Tr31KeyBlock({ WrappingKeyIdentifier, WrappedKeyBlock }, call) {
    const protection = await storedProtection(call, WrappingKeyIdentifier, "unwrapBlock");
    return keyOfBlock(openBlock(protection, WrappedKeyBlock));
  },

  async DiffieHellmanTr31KeyBlock(request, call) {
    return keyOfBlock(openBlock(await agreedProtection(call, request), request.WrappedKeyBlock));
  },

  async Tr34KeyBlock(request, call) {
    const own = [
      request.ImportToken,
      request.WrappingKeyIdentifier,
      request.WrappingKeyCertificate,
    ];
    const receiver = await ownTr34Credential(call, "receiveTr34", own);
    const sender = (await otherRsaParty(call, request.SigningKeyCertificate, request)).certificate;
    const content = unwrapTr34({ sender, receiver }, wrappedBytes(request.WrappedKeyBlock), {
      nonce: request.RandomNonce ? Buffer.from(request.RandomNonce, "hex") : undefined,
      nowMs: call.region.clock.calendarNow(),
    });
    const key = keyOfBlock(content);
    checkWrappingStrength(key.attributes.algorithm, receiver.certificate.algorithm);
    return key;
  },

  async KeyCryptogram(request, call) {
    if (request.KeyAttributes.KeyClass !== "SYMMETRIC_KEY") {
      throw new ValidationException("A KeyCryptogram carries only a symmetric key.");
    }
    const attributes = checkAttributes(request.KeyAttributes);
    const receiver = await credentialOfToken(call, request.ImportToken, "KEY_CRYPTOGRAM");
    checkWrappingStrength(attributes.algorithm, receiver.certificate.algorithm);
    const cryptogram = wrappedBytes(request.WrappedKeyCryptogram);
    const material = unwrapRsaCryptogram(receiver.privateKey, oaepHashOf(request), cryptogram);
    requireUnwrappedLength(attributes.algorithm, material);
    return { attributes, exportable: request.Exportable, material };
  },

  async As2805KeyCryptogram(request, call) {
    const { As2805KeyVariant: variant, KeyAlgorithm, KeyModesOfUse } = request;
    if (!KeyAlgorithm.startsWith("TDES")) {
      throw new ValidationException(`AS2805 carries only TDES keys, not ${KeyAlgorithm}.`);
    }
    const kind = { KeyUsage: AS2805_USAGES[variant], KeyClass: "SYMMETRIC_KEY" };
    const attributes = checkAttributes({ ...kind, KeyAlgorithm, KeyModesOfUse });
    const wrapper = await keyFor(call, request.WrappingKeyIdentifier, "unwrapAs2805");
    checkWrappingStrength(KeyAlgorithm, wrapper.attributes.KeyAlgorithm);
    const cryptogram = wrappedBytes(request.WrappedKeyCryptogram);
    requireUnwrappedLength(KeyAlgorithm, cryptogram);
    const material = unwrapAs2805(wrapper.material.insecureBytes(), variant, cryptogram);
    return { attributes, exportable: request.Exportable, material };
  },
};

export async function importKey(input: OperationInput<"ImportKey">, call: Call) {
  const key = await runMember(METHODS, input.KeyMaterial, call);
  const request = {
    ...key,
    material: callSecret(call, key.material),
    origin: "EXTERNAL" as const,
    enabled: input.Enabled,
    checkValueAlgorithm: input.KeyCheckValueAlgorithm,
    replicationRegions: input.ReplicationRegions,
    tags: input.Tags,
  };
  const isRoot = input.KeyMaterial.RootCertificatePublicKey !== undefined;
  return isRoot ? importRoot(call, request, input.RequesterComment) : addKey(call, request);
}

function keyOfCertificate(certificate: Certificate, requested: RequestedAttributes): ImportedKey {
  if (requested.KeyClass !== "PUBLIC_KEY") {
    throw new ValidationException("The KeyClass of a certificate is PUBLIC_KEY.");
  }
  if (requested.KeyAlgorithm !== certificate.algorithm) {
    throw new ValidationException(
      `The certificate holds an ${certificate.algorithm} key, not ${requested.KeyAlgorithm}.`,
    );
  }
  return { attributes: checkAttributes(requested), exportable: true, material: certificate.der };
}
