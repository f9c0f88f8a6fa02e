// Control plane: the lifecycle of keys, their replication, aliases, tags and who may use them.
import { z } from "zod";
import { freeText, integer, patterned } from "./builders.ts";
import {
  AliasName,
  DeriveKeyUsage,
  KeyArn,
  KeyArnOrAlias,
  KeyAttributes,
  KeyCheckValueAlgorithm,
  KeyState,
  Regions,
  RequesterComment,
  TagKey,
  Tags,
} from "./key-shapes.ts";

const page = { NextToken: freeText(1, 8192).optional(), MaxResults: integer(1, 100).optional() };
const OneKey = z.object({ KeyIdentifier: KeyArnOrAlias });
const KeyRegions = OneKey.extend({ ReplicationRegions: Regions });
const DefaultRegions = z.object({ ReplicationRegions: Regions });
const OneAlias = z.object({ AliasName });
const AliasTarget = OneAlias.extend({ KeyArn: KeyArn.optional() });
const OneResource = z.object({ ResourceArn: KeyArn });

export const MpaOperation = z.enum(["IMPORT_ROOT_PUBLIC_KEY_CERTIFICATE"]);
export type MpaOperation = z.infer<typeof MpaOperation>;

const MpaTeamArn = freeText(20, 2048).regex(
  /^arn:aws(-[^:]+)?:mpa:[a-z0-9-]{1,20}:[0-9]{12}:approval-team\/[a-zA-Z0-9._-]+$/,
);

export const keyManagementRequests = {
  CreateKey: z.object({
    KeyAttributes,
    KeyCheckValueAlgorithm: KeyCheckValueAlgorithm.optional(),
    Exportable: z.boolean(),
    Enabled: z.boolean().optional(),
    Tags: Tags.optional(),
    DeriveKeyUsage: DeriveKeyUsage.optional(),
    ReplicationRegions: Regions.optional(),
  }),
  GetKey: OneKey,
  ListKeys: z.object({ KeyState: KeyState.optional(), ...page }),
  StartKeyUsage: OneKey,
  StopKeyUsage: OneKey,
  DeleteKey: OneKey.extend({ DeleteKeyInDays: integer(3, 180).optional() }),
  RestoreKey: OneKey,

  AddKeyReplicationRegions: KeyRegions,
  RemoveKeyReplicationRegions: KeyRegions,
  EnableDefaultKeyReplicationRegions: DefaultRegions,
  DisableDefaultKeyReplicationRegions: DefaultRegions,
  GetDefaultKeyReplicationRegions: z.object({}),

  CreateAlias: AliasTarget,
  UpdateAlias: AliasTarget,
  GetAlias: OneAlias,
  DeleteAlias: OneAlias,
  ListAliases: z.object({ KeyArn: KeyArn.optional(), ...page }),

  TagResource: OneResource.extend({ Tags }),
  UntagResource: OneResource.extend({ TagKeys: z.array(TagKey).max(200) }),
  ListTagsForResource: OneResource.extend(page),

  PutResourcePolicy: OneResource.extend({
    Policy: patterned(1, 20480, /^[\t\n\r\u0020-\u00FF]+$/),
  }),
  GetResourcePolicy: OneResource,
  DeleteResourcePolicy: OneResource,

  AssociateMpaTeam: z.object({
    Action: MpaOperation,
    MpaTeamArn,
    RequesterComment: RequesterComment.optional(),
  }),
  DisassociateMpaTeam: z.object({
    Action: MpaOperation,
    RequesterComment: RequesterComment.optional(),
  }),
  GetMpaTeamAssociation: z.object({ Action: MpaOperation }),
};
