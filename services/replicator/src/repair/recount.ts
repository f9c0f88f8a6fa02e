/** Corrects the summary after writes by the first release, which keeps no content digests. */
import {
  addToCounters,
  copyOfSummary,
  countersOfKey,
  type Digests,
  DUE_AT_ONCE,
  dueTime,
  hasCurrentCounts,
  isRecounted,
  isSameRun,
  type RegionState,
  sleep,
  toggleInDigests,
  uncountedKeys,
  xorByPrimary,
} from "@keyfleet/domain";
import type { RegionView, Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

/** While that release goes on writing, scans take at most a tenth of the time. */
const REST_PER_SCAN = 9;

/** Scans without holding up writers, then corrects the summary by what the scan found wrong. */
export async function recountIfStale(
  { store, clock }: ReplicatorContext,
  { state }: RegionView,
  signal: AbortSignal,
): Promise<void> {
  if (hasCurrentCounts(state)) return;
  const startedAt = clock.now();
  const counted = copyOfSummary({ digests: {}, counters: {} });
  const dueNow: string[] = [];
  const scanned = await store.scanKeys((entry) => {
    toggleInDigests(counted, entry);
    addToCounters(counted.counters, countersOfKey(entry, store.region), 1);
    if (dueTime(entry, store.region) === DUE_AT_ONCE) dueNow.push(entry.key.facts.keyId);
  });
  const correct = async (transaction: Transaction) => {
    if (!isSameRun(transaction.database, scanned.database)) return;
    // The staleness changes if the first release wrote, or another recount ran, since the scan.
    if (stalenessOf(transaction.state) !== stalenessOf(scanned.state)) return;
    const [now, then] = [copyOfSummary(transaction.state), copyOfSummary(scanned.state)];
    // That release also has other rules for what is due, and lacks some counters.
    for (const name of Object.keys({ ...then.counters, ...counted.counters }).filter(isRecounted)) {
      const error = (then.counters[name] ?? 0) - (counted.counters[name] ?? 0);
      now.counters[name] = (now.counters[name] ?? 0) - error;
    }
    const mended = (of: (summary: typeof counted) => Digests) =>
      xorByPrimary(of(now), xorByPrimary(of(then), of(counted)));
    transaction.replaceSummary({
      counters: now.counters,
      digests: mended(({ digests }) => digests),
      content: {
        digests: mended(({ content }) => content.digests),
        versions: mended(({ content }) => content.versions),
      },
    });
    for (const keyId of dueNow) {
      const entry = await transaction.key(keyId);
      if (entry) transaction.putKey({ ...entry });
    }
  };
  await store.transact(correct, { keys: dueNow });
  await sleep(clock, Math.min(REST_PER_SCAN * Math.abs(clock.now() - startedAt), 600_000), signal);
}

function stalenessOf({ digests, content, counters }: RegionState): string {
  const ofDigests = Object.entries(xorByPrimary(digests, content?.versions ?? {})).sort();
  return `${ofDigests} ${uncountedKeys(counters)}`;
}
