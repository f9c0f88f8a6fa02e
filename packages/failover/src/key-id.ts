import { parseKeyIdentifier } from "@keyfleet/aws-protocol";
import { keyId, Refusal } from "@keyfleet/domain";

export function keyIdIn(arnOrId: string): string {
  if (keyId.safeParse(arnOrId).success) return arnOrId;
  const parsed = arnOrId.startsWith("arn:") ? parseKeyIdentifier(arnOrId) : undefined;
  if (parsed?.kind === "keyArn") return parsed.keyId;
  throw new Refusal("invalid", "Name the key by its ARN or its id.");
}
