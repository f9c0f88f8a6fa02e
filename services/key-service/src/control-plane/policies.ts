import { compileResourcePolicy, ValidationException } from "@keyfleet/aws-protocol";
import { keyPolicies, mirrorOf, policyOf, requireStatus } from "@keyfleet/domain";
import { writePolicy } from "@keyfleet/store";
import type { Handlers } from "../call.ts";
import { findKey } from "../keys/find-key.ts";
import { write } from "../writes/write.ts";

export const policyOperations = {
  PutResourcePolicy({ ResourceArn, Policy }, call) {
    compileResourcePolicy(Policy, ResourceArn, call.region.settings.mirror);
    return write(call, {}, async (writer) => {
      const entry = await findKey(call, ResourceArn, writer.transaction);
      const { key } = entry;
      requireStatus(key, "CREATE_COMPLETE", call.region.name);
      if (key.version.primary !== call.region.name) {
        throw new ValidationException(`Key ${ResourceArn} is a replica, which takes no policy.`);
      }
      await writePolicy(writer, entry, Policy);
      return { ResourceArn, Policy };
    });
  },

  async GetResourcePolicy({ ResourceArn }, call) {
    const entry = await findKey(call, ResourceArn);
    const { accountId, keyId } = entry.key.facts;
    const stored = await call.region.store.record(keyPolicies.at(accountId, keyId));
    return { ResourceArn, Policy: policyOf(mirrorOf(entry), stored) ?? "{}" };
  },

  DeleteResourcePolicy: ({ ResourceArn }, call) =>
    write(call, {}, async (writer) => {
      await writePolicy(writer, await findKey(call, ResourceArn, writer.transaction), null);
      return {};
    }),
} satisfies Partial<Handlers>;
