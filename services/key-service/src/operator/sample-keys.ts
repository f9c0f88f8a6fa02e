/** For drills in `dev`: ordinary AWS calls that an operator may make without AWS credentials. */

import type { Operation } from "@keyfleet/aws-protocol";
import { arnIn, messageOf, Refusal } from "@keyfleet/domain";
import { type devApi, type Handlers, InternalFailure } from "@keyfleet/operator-api";
import { FULL_ACCESS } from "../call.ts";
import { invoke } from "../invoke.ts";
import type { Region } from "../region.ts";

const SAMPLE_KEY = {
  KeyAttributes: {
    KeyUsage: "TR31_C0_CARD_VERIFICATION_KEY",
    KeyClass: "SYMMETRIC_KEY",
    KeyAlgorithm: "TDES_2KEY",
    KeyModesOfUse: { Generate: true, Verify: true },
  },
  Exportable: true,
  Tags: [{ Key: "purpose", Value: "sample" }],
};

/** `regionOf` refuses a region that is unknown or down. */
export function sampleKeyHandlers(
  accountId: string,
  regionOf: (name: string) => Region,
): Handlers<Pick<typeof devApi, "createSampleKey" | "setKeyUsage">, unknown> {
  const call = (name: string, operation: Operation, body: Record<string, unknown>) => {
    const caller = { accountId, name: "console", policies: FULL_ACCESS };
    return invoke({ region: regionOf(name), caller, operation, body }).catch((error) => {
      if (error.status === 500) throw new InternalFailure(messageOf(error));
      throw new Refusal(error.status >= 500 ? "unavailable" : "invalid", messageOf(error));
    });
  };
  return {
    async createSampleKey(_fleet, { region, replicas }) {
      const ReplicationRegions = replicas.length > 0 ? replicas : undefined;
      const answer = await call(region, "CreateKey", { ...SAMPLE_KEY, ReplicationRegions });
      const arn = (answer as { Key: { KeyArn: string } }).Key.KeyArn;
      return { arn, keyId: arn.slice(arn.indexOf("/") + 1) };
    },
    async setKeyUsage(_fleet, { region, keyId, enabled }) {
      const KeyIdentifier = arnIn(region, { accountId, keyId });
      await call(region, enabled ? "StartKeyUsage" : "StopKeyUsage", { KeyIdentifier });
      return { enabled };
    },
  };
}
