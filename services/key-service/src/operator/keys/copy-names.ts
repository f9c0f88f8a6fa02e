/** A region's part in `readiness --fix`: it takes aliases and tags that it lacks, and only adds. */
import {
  aliasCount,
  aliases,
  compareVersions,
  createAlias,
  keyTags,
  mergeTags,
  mirroredAliases,
  mirrorOf,
  ownCopyOf,
  ownValue,
  Refusal,
  setTags,
  tagsOf,
} from "@keyfleet/domain";
import type { CopiedNames, NamesToCopy } from "@keyfleet/operator-api";
import { aliasIn } from "@keyfleet/store";
import type { Region } from "../../region.ts";
import { type Writer, writeOnce } from "../../writes/write.ts";

export async function copyNames(
  region: Region,
  { from, keys }: { from: string; keys: NamesToCopy[] },
  operator?: string,
): Promise<CopiedNames> {
  const result: CopiedNames = { aliases: 0, tags: 0, failed: {} };
  // One transaction each, as a key's names are safe only together. The store commits them at once.
  const copies = keys.map(async (names) => {
    const { accountId, keyId } = names;
    const records = names.aliases.flatMap((name) =>
      [aliases, mirroredAliases].map(({ at }) => at(accountId, name)),
    );
    const needs = { keys: [keyId], records: [...records, keyTags.at(accountId, keyId)] };
    try {
      await writeOnce(region, needs, async (writer) => {
        await addNames(writer, names);
        const members = {
          eventSource: "operator.keyfleet",
          eventName: "NamesCopied",
          eventType: "AwsServiceEvent",
          eventCategory: "Management",
          managementEvent: true,
          readOnly: false,
          userIdentity: { type: "Operator", userName: operator },
          requestParameters: { from, ...names },
        };
        writer.transaction.audit([{ at: writer.context.now, members }], region.keyring);
      });
      result.aliases += names.aliases.length;
      result.tags += names.tags.length;
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
      result.failed[error.message] = (result.failed[error.message] ?? 0) + 1;
    }
  });
  await Promise.all(copies);
  return result;
}

async function addNames(writer: Writer, names: NamesToCopy): Promise<void> {
  const { transaction, region } = writer;
  const { accountId, keyId, version } = names;
  const changed = () =>
    new Refusal("conflict", `The key or its names changed in ${region.name} meanwhile.`);
  const entry = await transaction.key(keyId);
  if (entry?.key.facts.accountId !== accountId || !ownCopyOf(entry, region.name)) throw changed();
  if (compareVersions(entry.key.version, version) !== 0) throw changed();

  const record = await transaction.record(keyTags.at(accountId, keyId));
  const current = tagsOf(mirrorOf(entry), record);
  if (names.tags.some((tag) => current.some(({ Key }) => Key === tag.Key))) throw changed();
  // The limit counts mirrored tags too.
  mergeTags(current, names.tags);
  for (const name of names.aliases) if (await aliasIn(writer, accountId, name)) throw changed();
  const quota = region.quotasOf(accountId).aliases;
  const made = aliasCount(transaction.state.counters, accountId);
  if (names.aliases.length > 0 && made + names.aliases.length > quota) {
    throw new Refusal(
      "over-quota",
      `The account may have only ${quota} aliases in ${region.name}.`,
    );
  }

  if (names.tags.length > 0) {
    const own = mergeTags(ownValue(mirrorOf(entry), record) ?? [], names.tags);
    await writer.changeRecord(setTags(accountId, keyId, own));
  }
  for (const name of names.aliases) {
    await writer.changeRecord(createAlias(undefined, { accountId, name, keyId }));
  }
}
