import type { Operation, OperationInput } from "@keyfleet/aws-protocol";
import type { Region } from "./region.ts";

export interface Caller {
  accountId: string;
  /** The principal's name within the account. */
  name: string;
}

/** One authenticated request to the AWS API. */
export interface Call {
  region: Region;
  caller: Caller;
  operation: Operation;
  /** The request's members, not yet validated. */
  body: Record<string, unknown>;
  /** `amz-sdk-invocation-id`: the same in each of an SDK's attempts at one call. */
  invocationId?: string | undefined;
}

export type Handlers<Names extends Operation> = {
  [Name in Names]?: (input: OperationInput<Name>, call: Call) => Promise<object>;
};
