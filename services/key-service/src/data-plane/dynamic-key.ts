/** Keys that a request may carry itself, wrapped, in place of a stored key. */
import type { WrappedKey } from "@keyfleet/aws-protocol";
import type { Call } from "../call.ts";
import type { UsableKey } from "../keys/use-key.ts";
import { unsupported } from "./answers.ts";
import { type KeyUse, keyFor } from "./key-rules.ts";

/** With a wrapped key, the identifier names the key that unwraps it. */
export async function storedOrDynamicKey(
  call: Call,
  identifier: string,
  wrapped: WrappedKey | undefined,
  use: KeyUse,
): Promise<UsableKey> {
  if (wrapped) throw unsupported("WrappedKey", "keys must be imported first");
  return keyFor(call, identifier, use);
}
