import { ResourceNotFoundException, ValidationException } from "@keyfleet/aws-protocol";
import { arnIn } from "@keyfleet/domain";
import type { Call } from "../call.ts";
import type { UsableKey } from "./region-cache.ts";
import { resolveKey } from "./resolve.ts";

export type { UsableKey };
/** A stored key, or a dynamic one, which came wrapped in the request. */
export type WorkingKey = Pick<UsableKey, "arn" | "checkValue" | "attributes" | "material"> & {
  dynamic?: true;
};

/** An enabled key with its material, from the cache. The caller checks what it may be used for. */
export async function useKey(call: Call, identifier: string): Promise<UsableKey> {
  const { cache, name } = call.region;
  const { accountId, keyId, absent } = resolveKey(call, identifier);
  if (absent) throw new ResourceNotFoundException(identifier);
  const key = await cache.key(keyId, call.secrets);
  if (key?.facts.accountId !== accountId) throw new ResourceNotFoundException(identifier);
  if (key.usable) {
    cache.requireVouchedFor(key);
    return key.usable;
  }
  const problem = key.status === "CREATE_COMPLETE" ? "its usage is stopped" : `it is ${key.status}`;
  throw new ValidationException(`Key ${arnIn(name, key.facts)} cannot be used: ${problem}.`);
}
