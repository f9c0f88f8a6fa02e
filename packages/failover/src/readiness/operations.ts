/** The operations, by what they are authorised on. One that is not named here takes a key. */
import { controlPlaneRequests, dataPlaneRequests, type Operation } from "@keyfleet/aws-protocol";

const ALL = Object.keys({ ...controlPlaneRequests, ...dataPlaneRequests }) as Operation[];

const NEVER_ON_A_KEY: Operation[] = [
  "CreateKey",
  "ListKeys",
  "EnableDefaultKeyReplicationRegions",
  "DisableDefaultKeyReplicationRegions",
  "GetDefaultKeyReplicationRegions",
  "GetParametersForImport",
  "GetParametersForExport",
  "AssociateMpaTeam",
  "DisassociateMpaTeam",
  "GetMpaTeamAssociation",
];

const NEVER_BY_ALIAS: Operation[] = [
  "CreateAlias",
  "UpdateAlias",
  "ListAliases",
  "TagResource",
  "UntagResource",
  "ListTagsForResource",
  "PutResourcePolicy",
  "GetResourcePolicy",
  "DeleteResourcePolicy",
];

export const ON_NO_KEY: Operation[] = [...NEVER_ON_A_KEY, "ImportKey", "ListAliases"];
export const ON_ALIAS: Operation[] = ["CreateAlias", "UpdateAlias", "GetAlias", "DeleteAlias"];
export const BY_ARN = ALL.filter(
  (operation) => ![...NEVER_ON_A_KEY, "GetAlias", "DeleteAlias"].includes(operation),
);
export const BY_ALIAS = BY_ARN.filter((operation) => !NEVER_BY_ALIAS.includes(operation));
