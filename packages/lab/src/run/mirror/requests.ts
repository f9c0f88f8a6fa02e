/** The calls about mirrored names. One subject stands for a name in all regions. */
import { arnIn } from "@keyfleet/domain";
import { mirrored } from "../../check/history.ts";
import { ENCRYPTION, idIn, type Request, regionalRequests } from "../requests.ts";

const { PlainText: CipherText, EncryptionAttributes: DecryptionAttributes } = ENCRYPTION;

export function mirrorRequests(accountId: string) {
  const { alias, tag, policy } = regionalRequests(accountId, []);
  const about = (subject: string, { write, read }: Record<"write" | "read", Request>) => {
    return { write: { ...write, subject }, read: { ...read, subject } };
  };
  return {
    alias: (...given: Parameters<typeof alias>) => about(mirrored(given[1]), alias(...given)),
    tag: (region: string, keyId: string, value: string) =>
      about(mirrored(`tag/${keyId}`), tag(region, keyId, value)),
    policy: (region: string, keyId: string, sid: string) =>
      about(mirrored(`policy/${keyId}`), policy(region, keyId, sid, "DecryptData")),
    /** Shows whether the policy's Deny is in force. */
    decrypt: (region: string, keyId: string): Request => ({
      ...{ region, operation: "DecryptData", subject: mirrored(`policy/${keyId}`) },
      input: {
        KeyIdentifier: arnIn(region, { accountId, keyId }),
        ...{ CipherText, DecryptionAttributes },
      },
      read: () => ({ saw: { policy: "" } }),
      denied: { policy: true },
    }),
    useAlias: (region: string, name: string): Request => ({
      ...{ region, operation: "EncryptData", subject: mirrored(name) },
      input: { KeyIdentifier: name, ...ENCRYPTION },
      read: ({ KeyArn }) => ({ saw: { target: idIn(KeyArn) } }),
    }),
  };
}
