import { keyTags, mergeTags, requireStatus, setTags, type Tag } from "@keyfleet/domain";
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
    const { accountId, keyId } = (await findKey(call, input.ResourceArn)).key.facts;
    const tags = (await call.region.store.record(keyTags.at(accountId, keyId)))?.value ?? [];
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
    const { key } = await findKey(call, keyArn, writer.transaction);
    requireStatus(key, "CREATE_COMPLETE", call.region.name);
    const { accountId, keyId } = key.facts;
    const current = (await writer.transaction.record(keyTags.at(accountId, keyId)))?.value ?? [];
    await writer.changeRecord(setTags(accountId, keyId, edit(current)));
    return {};
  });
}
