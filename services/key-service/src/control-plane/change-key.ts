import { parseKeyIdentifier } from "@keyfleet/aws-protocol";
import type { CommandContext, KeyChange, KeyEntry } from "@keyfleet/domain";
import type { Call } from "../call.ts";
import { describeKey } from "../keys/describe-key.ts";
import { findKey } from "../keys/find-key.ts";
import { write } from "../writes/write.ts";

/** Runs one of the domain's commands on a key, and answers with the key as it then is. */
export function changeKey(
  call: Call,
  identifier: string,
  command: (entry: KeyEntry, context: CommandContext) => KeyChange,
) {
  const parsed = parseKeyIdentifier(identifier);
  return write(call, { keys: parsed.kind === "keyArn" ? [parsed.keyId] : [] }, async (writer) => {
    const entry = await findKey(call, identifier, writer.transaction);
    const changed = await writer.changeKey(command(entry, writer.context));
    return { Key: describeKey(changed, call.region.name) };
  });
}
