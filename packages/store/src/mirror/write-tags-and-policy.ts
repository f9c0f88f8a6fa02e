/** A change of tags or policy: into the key's mirror at its primary, and regional elsewhere. */
import {
  arnIn,
  changeMirror,
  EMPTY_MIRROR,
  type KeyChange,
  type KeyEntry,
  type KeyState,
  keyPolicies,
  keyTags,
  type Mirror,
  mirrorOf,
  ownValue,
  policyOf,
  Refusal,
  setPolicy,
  setTags,
  type Tag,
  tagsOf,
  withPolicy,
  withTags,
} from "@keyfleet/domain";
import { type MirrorWriter, nextAt, supersedeRecord, writesMirrorOf } from "./writer.ts";

export async function writeTags(
  writer: MirrorWriter,
  entry: KeyEntry,
  edit: (current: Tag[]) => Tag[],
): Promise<void> {
  const { accountId, keyId } = entry.key.facts;
  const record = await writer.transaction.record(keyTags.at(accountId, keyId));
  const mirror = mirrorOf(entry);
  const current = tagsOf(mirror, record);
  const tags = edit(current);
  if (writesMirrorOf(writer, entry)) {
    const next = await mirrorTags(writer, entry.key, mirror ?? EMPTY_MIRROR, tags);
    return void (await writer.changeKey(changeMirror(entry, next, writer.context)));
  }
  const own = ownValue(mirror, record) ?? [];
  const lost = current.find((tag) => ![...own, ...tags].some(({ Key }) => Key === tag.Key));
  if (lost) throw mirroredFrom(entry, `The tag ${lost.Key}`, writer);
  await writer.changeRecord(setTags(accountId, keyId, edit(own)));
}

export async function writePolicy(
  writer: MirrorWriter,
  entry: KeyEntry,
  text: string | null,
): Promise<void> {
  const { accountId, keyId } = entry.key.facts;
  const mirror = mirrorOf(entry);
  if (writesMirrorOf(writer, entry) && entry.key.status !== "DELETE_COMPLETE") {
    const next = await mirrorPolicy(writer, entry.key, mirror ?? EMPTY_MIRROR, text);
    return void (await writer.changeKey(changeMirror(entry, next, writer.context)));
  }
  if (mirror?.policy?.text) throw mirroredFrom(entry, "The resource policy", writer);
  await writer.changeRecord(setPolicy(accountId, keyId, text));
}

/** A new key's tags travel in its first event. */
export async function withFirstTags(
  writer: MirrorWriter,
  { type, key }: KeyChange,
  tags: Tag[],
): Promise<KeyChange> {
  return { type, key: { ...key, mirror: await mirrorTags(writer, key, EMPTY_MIRROR, tags) } };
}

/** The mirror, with any tags and policy that the primary still has as regional records. */
export async function mirrorOwnRecords(
  writer: MirrorWriter,
  key: KeyState,
  current: Mirror | undefined,
): Promise<Mirror | undefined> {
  const { accountId, keyId } = key.facts;
  const tags = await writer.transaction.record(keyTags.at(accountId, keyId));
  const policy = await writer.transaction.record(keyPolicies.at(accountId, keyId));
  let mirror = current;
  if (ownValue(current, tags)) {
    mirror = await mirrorTags(writer, key, mirror ?? EMPTY_MIRROR, tagsOf(current, tags));
  }
  if (ownValue(current, policy)) {
    mirror = await mirrorPolicy(
      writer,
      key,
      mirror ?? EMPTY_MIRROR,
      policyOf(current, policy) ?? null,
    );
  }
  return mirror;
}

async function mirrorTags(writer: MirrorWriter, { facts }: KeyState, mirror: Mirror, tags: Tag[]) {
  await supersedeRecord(writer, setTags(facts.accountId, facts.keyId, tags));
  return withTags(mirror, tags, nextAt(writer, mirror));
}

async function mirrorPolicy(
  writer: MirrorWriter,
  { facts }: KeyState,
  mirror: Mirror,
  text: string | null,
) {
  // Always copied, so that a Deny also holds in a process of the first release.
  await writer.changeRecord({ ...setPolicy(facts.accountId, facts.keyId, text), mirrored: true });
  return withPolicy(mirror, text, nextAt(writer, mirror));
}

function mirroredFrom({ key }: KeyEntry, what: string, { context }: MirrorWriter): Refusal {
  const problem = `${what} of ${arnIn(context.region, key.facts)} is mirrored from its primary`;
  return new Refusal("invalid", `${problem}. Remove it in ${key.version.primary}.`);
}
