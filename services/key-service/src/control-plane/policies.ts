import { compileResourcePolicy, ValidationException } from "@keyfleet/aws-protocol";
import { keyPolicies, requireStatus, setPolicy } from "@keyfleet/domain";
import type { Handlers } from "../call.ts";
import { findKey } from "../keys/find-key.ts";
import { write } from "../writes/write.ts";

export const policyOperations = {
  PutResourcePolicy({ ResourceArn, Policy }, call) {
    compileResourcePolicy(Policy, ResourceArn);
    return write(call, {}, async (writer) => {
      const { key } = await findKey(call, ResourceArn, writer.transaction);
      requireStatus(key, "CREATE_COMPLETE", call.region.name);
      if (key.version.primary !== call.region.name) {
        throw new ValidationException(`Key ${ResourceArn} is a replica, which takes no policy.`);
      }
      await writer.changeRecord(setPolicy(key.facts.accountId, key.facts.keyId, Policy));
      return { ResourceArn, Policy };
    });
  },

  async GetResourcePolicy({ ResourceArn }, call) {
    const { accountId, keyId } = (await findKey(call, ResourceArn)).key.facts;
    const stored = await call.region.store.record(keyPolicies.at(accountId, keyId));
    return { ResourceArn, Policy: stored?.value ?? "{}" };
  },

  DeleteResourcePolicy: ({ ResourceArn }, call) =>
    write(call, {}, async (writer) => {
      const { accountId, keyId } = (await findKey(call, ResourceArn, writer.transaction)).key.facts;
      await writer.changeRecord(setPolicy(accountId, keyId, null));
      return {};
    }),
} satisfies Partial<Handlers>;
