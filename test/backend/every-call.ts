/** A well-formed request for each of the 47 operations. Those that name a key name `arn`. */
import { KNOWN_CALLS } from "../data-plane/known-calls.ts";
import { DATA_KEY } from "../support/fleet.ts";

const BLOCK = "B0096P0TE00E0000".padEnd(96, "0");

export function everyCall(arn: string): Record<string, object> {
  const key = { KeyIdentifier: arn };
  const resource = { ResourceArn: arn };
  const alias = { AliasName: "alias/every-call" };
  const regions = { ReplicationRegions: ["us-west-2"] };
  const Action = "IMPORT_ROOT_PUBLIC_KEY_CERTIFICATE";
  const wrapping = { WrappingKeyIdentifier: arn };
  const dataPlane = KNOWN_CALLS.map(({ operation, input }) => [
    operation,
    JSON.parse(JSON.stringify(input).replace(/alias\/[\w-]+/g, arn)),
  ]);
  return {
    ...Object.fromEntries(dataPlane),
    TranslateKeyMaterial: {
      IncomingKeyMaterial: {
        DiffieHellmanTr31KeyBlock: {
          PrivateKeyIdentifier: arn,
          CertificateAuthorityPublicKeyIdentifier: arn,
          PublicKeyCertificate: "AAAA",
          DeriveKeyAlgorithm: "AES_128",
          KeyDerivationFunction: "NIST_SP800",
          KeyDerivationHashAlgorithm: "SHA_256",
          DerivationData: { SharedInformation: "00" },
          WrappedKeyBlock: BLOCK,
        },
      },
      OutgoingKeyMaterial: { Tr31KeyBlock: wrapping },
    },
    CreateKey: { KeyAttributes: DATA_KEY, Exportable: false },
    GetKey: key,
    ListKeys: {},
    StopKeyUsage: key,
    StartKeyUsage: key,
    AddKeyReplicationRegions: { ...key, ...regions },
    RemoveKeyReplicationRegions: { ...key, ...regions },
    EnableDefaultKeyReplicationRegions: regions,
    DisableDefaultKeyReplicationRegions: regions,
    GetDefaultKeyReplicationRegions: {},
    CreateAlias: { ...alias, KeyArn: arn },
    UpdateAlias: { ...alias, KeyArn: arn },
    GetAlias: alias,
    DeleteAlias: alias,
    ListAliases: { KeyArn: arn },
    TagResource: { ...resource, Tags: [{ Key: "a", Value: "b" }] },
    UntagResource: { ...resource, TagKeys: ["a"] },
    ListTagsForResource: resource,
    PutResourcePolicy: { ...resource, Policy: "{}" },
    GetResourcePolicy: resource,
    DeleteResourcePolicy: resource,
    GetMpaTeamAssociation: { Action },
    AssociateMpaTeam: {
      Action,
      MpaTeamArn: "arn:aws:mpa:us-east-1:111122223333:approval-team/roots",
    },
    DisassociateMpaTeam: { Action },
    ImportKey: { KeyMaterial: { Tr31KeyBlock: { ...wrapping, WrappedKeyBlock: BLOCK } } },
    ExportKey: { ExportKeyIdentifier: arn, KeyMaterial: { Tr31KeyBlock: wrapping } },
    GetParametersForImport: { KeyMaterialType: "TR31_KEY_BLOCK", WrappingKeyAlgorithm: "RSA_2048" },
    GetParametersForExport: { KeyMaterialType: "TR31_KEY_BLOCK", SigningKeyAlgorithm: "RSA_2048" },
    GetPublicKeyCertificate: key,
    GetCertificateSigningRequest: {
      ...key,
      SigningAlgorithm: "SHA256",
      CertificateSubject: { CommonName: "test" },
    },
    DeleteKey: key,
    RestoreKey: key,
  };
}
