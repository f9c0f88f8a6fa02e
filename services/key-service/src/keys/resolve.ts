import { AwsException } from "@keyfleet/aws-protocol";
import type { RecordAddress, RegionalRecord } from "@keyfleet/domain";
import type { Call, NamedKey } from "../call.ts";

export interface RecordReader {
  record<Value>(address: RecordAddress<Value>): Promise<RegionalRecord<Value> | undefined>;
}

/**
 * The key behind an ARN or alias of the request. An alias is read once, when the call is
 * authorized, so that moving it meanwhile cannot lead the call to a key that no policy allowed.
 */
export function resolveKey({ keys }: Call, identifier: string): NamedKey {
  const key = keys.get(identifier);
  if (!key) throw new Error("A call may use only the keys that it was authorized for.");
  if (key instanceof AwsException) throw key;
  return key;
}
