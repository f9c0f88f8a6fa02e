/** All that a fleet's AWS API says of its keys, region by region. */
import { createAwsClient } from "@keyfleet/aws-protocol";

export async function answersOf(fleet) {
  const answers = {};
  for (const region of fleet.regions) {
    const { call, close } = createAwsClient({
      endpoint: fleet.endpoint,
      region,
      credentials: fleet,
    });
    const keys = {};
    for (const KeyState of ["CREATE_COMPLETE", "DELETE_COMPLETE"]) {
      for (const { KeyArn } of (await call("ListKeys", { KeyState })).Keys) {
        const ask = (operation, input) => call(operation, input).catch(({ name }) => name);
        keys[KeyArn] = {
          key: await ask("GetKey", { KeyIdentifier: KeyArn }),
          tags: await ask("ListTagsForResource", { ResourceArn: KeyArn }),
          policy: await ask("GetResourcePolicy", { ResourceArn: KeyArn }),
          ciphertext: await ask("EncryptData", {
            KeyIdentifier: KeyArn,
            PlainText: "00".repeat(16),
            EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
          }),
        };
      }
    }
    const aliases = await call("ListAliases", {});
    answers[region] = {
      keys,
      aliases,
      defaults: await call("GetDefaultKeyReplicationRegions", {}),
    };
    close();
  }
  return answers;
}
