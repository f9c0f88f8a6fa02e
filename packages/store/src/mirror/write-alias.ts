/** A change of an alias: a claim in a key's mirror where the region is primary, else regional. */
import {
  type AliasClaim,
  changeMirror,
  claimId,
  EMPTY_MIRROR,
  type IndexedClaim,
  type KeyEntry,
  type Mirror,
  mirroredAliases,
  mirrorOf,
  pruned,
  type RecordChange,
  Refusal,
  withNewClaim,
} from "@keyfleet/domain";
import { type Alias, aliasReader, readAlias, targetOfClaim } from "./read-aliases.ts";
import { type MirrorWriter, nextAt, supersedeRecord, writesMirrorOf } from "./writer.ts";

/** Each event of a key carries all its claims. */
const MAX_MIRRORED_ALIASES_PER_KEY = 100;

/** A mirrored alias that points to a key here. */
interface LiveClaim {
  claim: IndexedClaim;
  keyId: string;
  /** A key of which this region is primary, and through which it may change the alias. */
  carrier: KeyEntry | undefined;
}

export function aliasIn({ transaction, context }: MirrorWriter, accountId: string, name: string) {
  return readAlias(aliasReader(transaction, context.region), accountId, name);
}

/** A region may lay an alias of its own over one that it merely follows. */
export async function isFollowedOnly(writer: MirrorWriter, { claim }: Alias): Promise<boolean> {
  return claim !== undefined && !(await carrierOf(writer, claim));
}

export async function writeAlias(writer: MirrorWriter, change: RecordChange<true>): Promise<void> {
  const { accountId, name } = change.address;
  const claim = change.value ? undefined : (await aliasIn(writer, accountId, name))?.claim;
  // To delete the region's own alias uncovers the mirrored one, even where the region leads that.
  if ((change.value || claim) && (await mirrorAlias(writer, change))) return;
  if (claim) {
    const primary = (await writer.transaction.key(claim.carrier))?.key.version.primary;
    const problem = `Alias ${name} is mirrored from the primary of its key`;
    throw new Refusal("invalid", `${problem}. Delete it in ${primary}.`);
  }
  await writer.changeRecord(change);
}

/** False, with nothing changed, if the alias can only be this region's own. */
export async function mirrorAlias(
  writer: MirrorWriter,
  change: RecordChange<true>,
): Promise<boolean> {
  const { transaction, context } = writer;
  const { accountId, name } = change.address;
  const index = (await transaction.record(mirroredAliases.at(accountId, name)))?.value ?? [];
  const live = await liveClaims(writer, accountId, index);
  const named = change.keyId ? await transaction.key(change.keyId) : undefined;
  // After a promotion the region may lead aliases of one name from several origins. All follow.
  const led = live[0]?.carrier ? live.filter(({ carrier }) => carrier) : [];
  const isPrimary = named?.key.version.primary === context.region;
  const target =
    named && isPrimary && (led.length > 0 || writesMirrorOf(writer, named)) ? named : undefined;
  const after = Math.max(0, ...index.map(({ at }) => at));

  for (const { claim, keyId, carrier } of led) {
    const movedTo = target ? undefined : change.keyId ? [change.keyId, keyId] : [];
    const { origin, since } = claim;
    await addClaim(
      writer,
      (target ?? carrier) as KeyEntry,
      { name, origin, since, movedTo },
      after,
    );
  }
  if (led.length === 0) {
    // The alias that was made here may now be led by another region, which this must not undo.
    if (!target || live.some(({ claim }) => claim.origin === context.region)) return false;
    const since = Math.floor(context.now);
    await addClaim(writer, target, { name, origin: context.region, since }, after);
  }
  // An unassigned alias has no key to follow, so it is the region's own.
  const isUnassigned = change.value && !change.keyId;
  await (isUnassigned ? writer.changeRecord(change) : supersedeRecord(writer, change));
  return true;
}

async function liveClaims(
  writer: MirrorWriter,
  accountId: string,
  index: IndexedClaim[],
): Promise<LiveClaim[]> {
  const reader = aliasReader(writer.transaction, writer.context.region);
  const live: LiveClaim[] = [];
  for (const claim of index) {
    const keyId = await targetOfClaim(reader, accountId, claim);
    if (keyId) live.push({ claim, keyId, carrier: await carrierOf(writer, claim) });
  }
  return live;
}

async function carrierOf({ transaction, context }: MirrorWriter, claim: IndexedClaim) {
  for (const keyId of [...(claim.movedTo?.slice(0, 1) ?? []), claim.carrier]) {
    const entry = await transaction.key(keyId);
    if (entry?.key.version.primary === context.region) return entry;
  }
  return undefined;
}

async function addClaim(
  writer: MirrorWriter,
  carrier: KeyEntry,
  claim: Omit<AliasClaim, "at">,
  after: number,
) {
  // An earlier claim of this transaction may have changed the key.
  const entry = (await writer.transaction.key(carrier.key.facts.keyId)) ?? carrier;
  const mirror = mirrorOf(entry) ?? EMPTY_MIRROR;
  const stamped = { ...claim, at: nextAt(writer, mirror, after) };
  const isNew = !mirror.aliases.some((other) => claimId(other) === claimId(stamped));
  const isFull = isNew && mirror.aliases.length >= MAX_MIRRORED_ALIASES_PER_KEY;
  const roomy = isFull ? await withoutOldestSpentClaim(writer, entry, mirror) : mirror;
  await writer.changeKey(changeMirror(entry, withNewClaim(roomy, stamped), writer.context));
}

/** A claim is spent once its alias is deleted, or another key has a newer claim. */
async function withoutOldestSpentClaim(writer: MirrorWriter, { key }: KeyEntry, mirror: Mirror) {
  const { accountId, keyId } = key.facts;
  for (const claim of mirror.aliases.toSorted((a, b) => a.at - b.at)) {
    const index = await writer.transaction.record(mirroredAliases.at(accountId, claim.name));
    const current = index?.value?.find(({ origin }) => origin === claim.origin);
    if (current?.carrier === keyId && claim.movedTo?.length !== 0) continue;
    const aliases = mirror.aliases.filter((other) => other !== claim);
    return { ...pruned(mirror, [claim]), aliases };
  }
  const problem = `A mirrored key takes at most ${MAX_MIRRORED_ALIASES_PER_KEY} aliases`;
  throw new Refusal("over-quota", `${problem}, and key ${keyId} has them.`);
}
