import { keyTags, mergeTags, mirrorOf, requireStatus, type Tag, tagsOf } from "@keyfleet/domain";
import { writeTags } from "@keyfleet/store";
import type { Call, Handlers } from "../call.ts";
import { findKey } from "../keys/find-key.ts";
import { write } from "../writes/write.ts";
import { pageOf } from "./pagination.ts";

export const tagOperations = {
  TagResource: ({ ResourceArn, Tags }, call) =>
    changeTags(call, ResourceArn, (current) => mergeTags(current, Tags)),

  UntagResource: ({ ResourceArn, TagKeys }, call) =>
    changeTags(call, ResourceArn, (current) => current.filter(({ Key }) => !TagKeys.includes(Key))),

  async ListTagsForResource(input, call) {
    const entry = await findKey(call, input.ResourceArn);
    const { accountId, keyId } = entry.key.facts;
    const tags = tagsOf(
      mirrorOf(entry),
      await call.region.store.record(keyTags.at(accountId, keyId)),
    );
    const { items, NextToken } = await pageOf(call, input, {
      filter: input.ResourceArn,
      fetch: async (after = "", limit) => tags.filter(({ Key }) => Key > after).slice(0, limit),
      positionOf: ({ Key }) => Key,
    });
    return { Tags: items, NextToken };
  },
} satisfies Partial<Handlers>;

function changeTags(call: Call, keyArn: string, edit: (current: Tag[]) => Tag[]) {
  return write(call, {}, async (writer) => {
    const entry = await findKey(call, keyArn, writer.transaction);
    requireStatus(entry.key, "CREATE_COMPLETE", call.region.name);
    await writeTags(writer, entry, edit);
    return {};
  });
}
