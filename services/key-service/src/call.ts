import {
  type AwsException,
  compileIdentityPolicy,
  type IdentityPolicy,
  type Operation,
  type OperationInput,
  type OperationOutput,
} from "@keyfleet/aws-protocol";
import type { SecretBytes } from "@keyfleet/domain";
import type { Region } from "./region.ts";

export interface Caller {
  accountId: string;
  /** The principal's name within the account. */
  name: string;
  policies: readonly IdentityPolicy[];
}

export const FULL_ACCESS: readonly IdentityPolicy[] = [
  compileIdentityPolicy({ Statement: [{ Effect: "Allow", Action: "*", Resource: "*" }] }),
];

export function principalArn({ accountId, name }: Caller): string {
  return `arn:aws:iam::${accountId}:user/${name}`;
}

/** Where a request came from, for the audit trail. */
export interface Source {
  requestId: string;
  address?: string;
  userAgent?: string;
  accessKeyId?: string;
  tlsVersion?: string;
}

/** One authenticated request to the AWS API. */
export interface CallRequest {
  region: Region;
  caller: Caller;
  operation: Operation;
  /** The request's members, not yet validated. */
  body: Record<string, unknown>;
  /** `amz-sdk-invocation-id`: the same in each of an SDK's attempts at one call. */
  invocationId?: string;
  source?: Source;
}

export interface NamedKey {
  accountId: string;
  keyId: string;
  /** It was not here when the call was authorized, so its policy and tags were not checked. */
  absent?: true;
}

/** A request on its way through the service. */
export interface Call extends CallRequest {
  /** The members, once validated. */
  input: object | undefined;
  /** By identifier: the key that the call was authorized for, or why there is no such key. */
  keys: Map<string, NamedKey | AwsException>;
  /** The key material that the call holds, which `invoke` releases at the end. */
  secrets: SecretBytes[];
  /** True once a write has committed its own audit record. */
  audited: boolean;
}

/** Use it with `satisfies`: an annotation would hide the return types that `invoke.ts` checks. */
export type Handlers<Names extends Operation = Operation> = {
  [Name in Names]: (input: OperationInput<Name>, call: Call) => Promise<OperationOutput<Name>>;
};
