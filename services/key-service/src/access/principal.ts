import type { IdentityPolicy } from "@keyfleet/aws-protocol";

/** A caller that can sign in. */
export interface Principal {
  accountId: string;
  name: string;
  policies: readonly IdentityPolicy[];
  accessKeyIds: string[];
}
