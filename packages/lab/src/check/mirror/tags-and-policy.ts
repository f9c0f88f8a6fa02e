/** A key's tag and its policy are each one value for the whole fleet, under a region's own tag. */
import { violation } from "../evidence.ts";
import type { Excuses } from "../excuses.ts";
import { type Facts, lastBefore } from "../facts.ts";
import { type CallRecord, heldIn } from "../history.ts";
import type { Violation } from "../violation.ts";
import {
  type Change,
  destinationOf,
  isChange,
  isFinal,
  mayBeStampedAhead,
  mayHaveLostOwn,
  mayHaveWritten,
  owedBy,
  promotedAfter,
  valueIn,
} from "./changes.ts";

export function* checkTagOrPolicy(
  subject: string,
  calls: CallRecord[],
  excuses: Excuses,
): Generator<Violation> {
  const { facts } = excuses;
  const [, what = "", keyId = ""] = subject.split("/");
  const writes = calls.filter(mayHaveWritten);
  const changes = writes.filter((write) => isChange(write, facts));
  const reads = calls.filter(({ saw, sets, endMs }) => {
    return saw && !sets && !facts.mayBeDestroyed(keyId, endMs);
  });
  for (const read of reads) {
    const { region } = read;
    const sources = writes.filter((write) => mayShow(read, write, facts));
    if (valueIn(read) && sources.length === 0) {
      const message = `${region} shows a ${what} that no primary had, and that is not its own.`;
      yield violation("own-names-win", subject, message, read);
    }
    for (const change of changes) {
      if (sources.some((source) => mayOutlast(source, change, read, excuses))) continue;
      const invariant = wasSentWith(change, read, excuses)
        ? "names-arrive-with-key"
        : owedBy(change, read, excuses);
      if (!invariant) continue;
      const message = `${region} has the key without a change of its ${what}.`;
      yield violation(invariant, subject, message, change, read);
    }
    const local = writes.filter((write) => write.region === region && write.startMs <= read.endMs);
    const own = lastBefore(local, read);
    if (!own || !valueIn(own) || destinationOf(own, facts) !== "region") continue;
    if (local.some((other) => other !== own && facts.latestEffect(other) >= own.startMs)) continue;
    if (valueIn(read) === valueIn(own) || promotedAfter(own, facts) <= read.endMs) continue;
    if (mayHaveLostOwn(own, keyId, read, excuses)) continue;
    yield violation("own-names-win", subject, `${region} does not show its own tag.`, own, read);
  }

  const last = reads.filter((read) => isFinal(read, facts) && read.operation !== "DecryptData");
  const isOwn = (read: CallRecord) =>
    writes.some((it) => mayBeOwn(it, facts) && it.region === read.region && shows(read, it));
  const primary = facts.finalKeys.get(keyId)?.primary;
  const [first, ...others] = last.filter((read) => read.region === primary || !isOwn(read));
  const odd = first && others.find((read) => valueIn(read) !== valueIn(first));
  if (odd) yield violation("convergence", subject, `Regions differ on a ${what}.`, first, odd);
}

/** A denied call shows only that there is a policy. */
function shows(read: CallRecord, write: CallRecord): boolean {
  return valueIn(read) === true ? valueIn(write) !== "" : valueIn(read) === valueIn(write);
}

/** A replica takes no policy, and a removal there leaves nothing. */
function mayBeOwn(write: CallRecord, facts: Facts): boolean {
  return write.operation === "TagResource" && !isChange(write, facts);
}

function mayShow(read: CallRecord, write: CallRecord, facts: Facts): boolean {
  if (write.startMs > read.endMs || !shows(read, write)) return false;
  if (destinationOf(write, facts) !== "region") return true;
  if (!mayBeOwn(write, facts)) return false;
  return write.region === read.region || promotedAfter(write, facts) <= read.endMs;
}

function mayOutlast(source: CallRecord, change: Change, read: CallRecord, excuses: Excuses) {
  const { facts } = excuses;
  if (source === change || facts.latestEffect(source) >= change.startMs) return true;
  if (mayBeOwn(source, facts)) {
    // It wins in its region, and goes into the mirror when that becomes the primary.
    if (source.region === read.region || promotedAfter(source, facts) <= read.endMs) return true;
  }
  const wasUnheard =
    source.region !== change.region ||
    facts.lostDataBetween(source.region, source.startMs, change.endMs);
  const areRivals = excuses
    .forksOf(change.wentTo.keyId, change.startMs, change.endMs)
    .some((fork) => wasUnheard && fork.startMs <= facts.latestEffect(source));
  // To remove what this side does not have is no change.
  return areRivals && (valueIn(change) === "" || mayBeStampedAhead(source, facts));
}

/** Whether the region got the key only after the change, and from the primary that made it. */
function wasSentWith(change: Change, read: CallRecord, { facts }: Excuses): boolean {
  const sendings = facts.writesTo(change.wentTo.keyId, heldIn(read.region), true);
  return (
    !facts.lostDataBetween(change.region, change.startMs, read.endMs) &&
    sendings.every(({ region, startMs }) => region === change.region && startMs > change.endMs)
  );
}
