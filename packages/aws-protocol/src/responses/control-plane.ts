import { z } from "zod";
import { MpaOperation } from "../requests/key-management.ts";
import { KeyAlgorithm, KeyCheckValueAlgorithm, Tag } from "../requests/key-shapes.ts";
import type { ControlPlaneOperation } from "../requests/operations.ts";
import { Key, KeySummary, MpaStatus, Timestamp, WrappedKeyMaterialFormat } from "./key-shapes.ts";

const Empty = z.object({});
const NextToken = z.string().optional();
const OneKey = z.object({ Key });
const DefaultRegions = z.object({ EnabledReplicationRegions: z.array(z.string()) });
const Alias = z.object({ AliasName: z.string(), KeyArn: z.string().optional() });
const OneAlias = z.object({ Alias });
const KeyPolicy = z.object({ ResourceArn: z.string(), Policy: z.string() });
const Association = z.object({
  MpaTeamAssociation: z.object({
    Action: MpaOperation,
    MpaTeamArn: z.string(),
    AssociationState: z.enum(["ACTIVE", "UPDATE_PENDING", "DELETE_PENDING"]),
    MpaStatus: MpaStatus.optional(),
  }),
});

export const controlPlaneResponses = {
  CreateKey: OneKey,
  GetKey: OneKey,
  ListKeys: z.object({ Keys: z.array(KeySummary), NextToken }),
  StartKeyUsage: OneKey,
  StopKeyUsage: OneKey,
  DeleteKey: OneKey,
  RestoreKey: OneKey,

  AddKeyReplicationRegions: OneKey,
  RemoveKeyReplicationRegions: OneKey,
  EnableDefaultKeyReplicationRegions: DefaultRegions,
  DisableDefaultKeyReplicationRegions: DefaultRegions,
  GetDefaultKeyReplicationRegions: DefaultRegions,

  CreateAlias: OneAlias,
  UpdateAlias: OneAlias,
  GetAlias: OneAlias,
  DeleteAlias: Empty,
  ListAliases: z.object({ Aliases: z.array(Alias), NextToken }),

  TagResource: Empty,
  UntagResource: Empty,
  ListTagsForResource: z.object({ Tags: z.array(Tag), NextToken }),

  PutResourcePolicy: KeyPolicy,
  GetResourcePolicy: KeyPolicy,
  DeleteResourcePolicy: Empty,

  AssociateMpaTeam: Association,
  DisassociateMpaTeam: Association,
  GetMpaTeamAssociation: Association,

  ImportKey: OneKey,
  ExportKey: z.object({
    WrappedKey: z
      .object({
        WrappingKeyArn: z.string(),
        WrappedKeyMaterialFormat,
        KeyMaterial: z.string(),
        KeyCheckValue: z.string().optional(),
        KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
      })
      .optional(),
  }),
  GetParametersForImport: z.object({
    ImportToken: z.string(),
    WrappingKeyAlgorithm: KeyAlgorithm,
    WrappingKeyCertificate: z.string(),
    WrappingKeyCertificateChain: z.string(),
    ParametersValidUntilTimestamp: Timestamp,
  }),
  GetParametersForExport: z.object({
    ExportToken: z.string(),
    SigningKeyAlgorithm: KeyAlgorithm,
    SigningKeyCertificate: z.string(),
    SigningKeyCertificateChain: z.string(),
    ParametersValidUntilTimestamp: Timestamp,
  }),
  GetPublicKeyCertificate: z.object({
    KeyCertificate: z.string(),
    KeyCertificateChain: z.string(),
  }),
  GetCertificateSigningRequest: z.object({ CertificateSigningRequest: z.string() }),
} satisfies Record<ControlPlaneOperation, z.ZodType>;
