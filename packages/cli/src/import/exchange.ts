/** Plays the sending party of a key exchange, so that the clear key never leaves this process. */
import { randomBytes } from "node:crypto";
import type { AwsClient, OperationInput } from "@keyfleet/aws-protocol";
import { type KeyAttributes, spellAttributes } from "@keyfleet/domain";
import { headerOfKey } from "@keyfleet/key-service";
import {
  aes,
  agreeKey,
  createAuthority,
  decodeCertificate,
  encodeAsBase64Pem,
  generateKeyMaterial,
  privateKeyOf,
  toHex,
  wrapRsaCryptogram,
  wrapTr31,
} from "@keyfleet/payment-crypto";
import { CommandError } from "@keyfleet/runtime/errors";
import { report } from "../terminal.ts";

const DAY_MS = 86_400_000;
const SHORTEST_DELETION_DAYS = 3;
const RSA_CAN_CARRY = ["TDES_2KEY", "TDES_3KEY", "AES_128"];
const random = { bytes: randomBytes };

export interface ClearKey {
  attributes: KeyAttributes;
  exportable: boolean;
  material: Buffer;
}

type ImportSettings = Omit<OperationInput<"ImportKey">, "KeyMaterial">;

/** Uses RSA where it is strong enough, since it needs no temporary keys; otherwise ECDH. */
export function sendKey(client: AwsClient, key: ClearKey, settings: ImportSettings) {
  const send = RSA_CAN_CARRY.includes(key.attributes.algorithm) ? sendByRsa : sendByEcdh;
  return send(client, key, settings);
}

async function importKey(client: AwsClient, input: OperationInput<"ImportKey">) {
  return (await client.call("ImportKey", input)).Key;
}

async function sendByRsa(client: AwsClient, key: ClearKey, settings: ImportSettings) {
  const { ImportToken, WrappingKeyCertificate } = await client.call("GetParametersForImport", {
    KeyMaterialType: "KEY_CRYPTOGRAM",
    WrappingKeyAlgorithm: "RSA_3072",
    ReuseLastGeneratedToken: true,
  });
  const { publicKey } = decodeCertificate(WrappingKeyCertificate);
  const KeyCryptogram = {
    KeyAttributes: spellAttributes(key.attributes),
    Exportable: key.exportable,
    ImportToken,
    WrappingSpec: "RSA_OAEP_SHA_512" as const,
    WrappedKeyCryptogram: toHex(wrapRsaCryptogram(publicKey, "sha512", key.material)),
  };
  return importKey(client, { ...settings, KeyMaterial: { KeyCryptogram } });
}

async function sendByEcdh(client: AwsClient, key: ClearKey, settings: ImportSettings) {
  const temporaryKeys: string[] = [];
  try {
    const receiverArn = await createReceiver(client);
    temporaryKeys.push(receiverArn);
    const { KeyCertificate } = await client.call("GetPublicKeyCertificate", {
      KeyIdentifier: receiverArn,
    });
    const receiver = decodeCertificate(KeyCertificate);
    // The receiver's dates follow the fleet's clock, which may be far ahead of ours.
    const sender = createAuthority(
      privateKeyOf(await generateKeyMaterial("ECC_NIST_P521", random)),
      {
        subject: { commonName: "keyfleet import" },
        notBeforeMs: receiver.notBeforeMs - DAY_MS,
        notAfterMs: receiver.notAfterMs,
        random,
      },
    );
    const PublicKeyCertificate = encodeAsBase64Pem("CERTIFICATE", sender.certificate.der);
    const root = await importRoot(client, PublicKeyCertificate);
    temporaryKeys.push(root.KeyArn);
    if (root.KeyState !== "CREATE_COMPLETE") {
      throw new CommandError(
        `An ${key.attributes.algorithm} key travels by ECDH under a one-time root certificate, and this account holds new roots for approval. Use ImportKey with an approved root.`,
      );
    }
    const sharedInformation = randomBytes(32);
    const protection = agreeKey({
      privateKey: sender.privateKey,
      publicKey: receiver.publicKey,
      derivation: "NIST_SP800",
      hash: "sha512",
      sharedInformation,
      lengthBytes: 32,
    });
    const header = headerOfKey(key, {
      KeyExportability: key.exportable ? "EXPORTABLE" : "NON_EXPORTABLE",
    });
    const DiffieHellmanTr31KeyBlock = {
      PrivateKeyIdentifier: receiverArn,
      CertificateAuthorityPublicKeyIdentifier: root.KeyArn,
      PublicKeyCertificate,
      DeriveKeyAlgorithm: "AES_256",
      KeyDerivationFunction: "NIST_SP800",
      KeyDerivationHashAlgorithm: "SHA_512",
      DerivationData: { SharedInformation: toHex(sharedInformation) },
      WrappedKeyBlock: wrapTr31(aes(protection), { header, key: key.material }, random),
    } as const;
    return await importKey(client, { ...settings, KeyMaterial: { DiffieHellmanTr31KeyBlock } });
  } finally {
    for (const arn of temporaryKeys) await discard(client, arn);
  }
}

async function createReceiver(client: AwsClient): Promise<string> {
  const { Key } = await client.call("CreateKey", {
    Exportable: false,
    DeriveKeyUsage: "TR31_K1_KEY_BLOCK_PROTECTION_KEY",
    KeyAttributes: {
      KeyUsage: "TR31_K3_ASYMMETRIC_KEY_FOR_KEY_AGREEMENT",
      KeyClass: "ASYMMETRIC_KEY_PAIR",
      KeyAlgorithm: "ECC_NIST_P521",
      KeyModesOfUse: { DeriveKey: true },
    },
  });
  return Key.KeyArn;
}

function importRoot(client: AwsClient, PublicKeyCertificate: string) {
  const KeyAttributes = {
    KeyUsage: "TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE",
    KeyClass: "PUBLIC_KEY",
    KeyAlgorithm: "ECC_NIST_P521",
    KeyModesOfUse: { Verify: true },
  } as const;
  return importKey(client, {
    KeyMaterial: { RootCertificatePublicKey: { KeyAttributes, PublicKeyCertificate } },
    ReplicationRegions: [],
    RequesterComment: "One-time root certificate of keyfleet import",
  });
}

/** A failure here must not hide how the import itself went. */
async function discard(client: AwsClient, arn: string): Promise<void> {
  try {
    await client.call("DeleteKey", { KeyIdentifier: arn, DeleteKeyInDays: SHORTEST_DELETION_DAYS });
  } catch (error) {
    report(`The temporary key ${arn} was not deleted: ${(error as Error).message}`);
  }
}
