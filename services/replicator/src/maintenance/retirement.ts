/** Takes retired regions out of the region's keys and default regions, and puts returned ones back. */
import {
  afterDepartures,
  countersUnder,
  type Departures,
  defaultRegionsOf,
  doubtAboutRetirement,
  followDepartures,
  followersOf,
  isMirrorScanPending,
  isSilent,
  keyServiceEvent,
  keysNaming,
  retiredDefaults,
  retiredDefaultsOf,
  setDefaultRegions,
  setRetiredDefaults,
  silenceMs,
  sleep,
} from "@keyfleet/domain";
import { defaultRegionLists, keyPages, type RegionView, type Transaction } from "@keyfleet/store";
import type { ReplicatorContext } from "../context.ts";

/** A key amid a handover stays on the list, and must not keep the database busy with scans. */
const REST_PER_IDLE_SCAN = 9;

/** It keeps no progress: the counters say what is left, also of keys that come later. */
export async function followRetirements(
  context: ReplicatorContext,
  view: RegionView,
  signal: AbortSignal,
): Promise<void> {
  const { counters } = view.state;
  const { gone, back } = departuresIn(context, view);
  const hasRetiredDefaults = countersUnder(counters, `records/${retiredDefaults.kind}`);
  if (gone.length > 0 || Object.keys(hasRetiredDefaults).length > 0) {
    await changeDefaults(context, { gone, back });
  }
  const hasKeys =
    gone.some((region) => keysNaming(counters, region) > 0) ||
    back.some((region) => counters[`retiredFrom/${region}`]);
  if (hasKeys) await changeKeys(context, signal);
}

function departuresIn(
  { keyring, settings }: ReplicatorContext,
  view: Pick<RegionView, "state" | "database" | "now">,
): Departures {
  const { state, now } = view;
  const { retired, peers } = keyring;
  const silence = silenceMs(settings);
  // As for AddKeyReplicationRegions: no key goes out in doubt, or ahead of its tags and policy.
  const mayWiden = !state.unvouched && !isMirrorScanPending(state, settings.mirror);
  return {
    gone: retired.filter((region) => !doubtAboutRetirement(view, region, peers, silence)),
    back: peers.filter((peer) => mayWiden && !isSilent(state.links[peer], now, silence)),
  };
}

async function changeKeys(context: ReplicatorContext, signal: AbortSignal): Promise<void> {
  const { store, keyring, clock, logger } = context;
  const startedAt = clock.now();
  let changed = 0;
  for await (const page of keyPages(store, { primary: store.region })) {
    if (signal.aborted) return;
    const keys = page
      .filter(({ key }) => {
        const returns = key.retired?.some((region) => keyring.peers.includes(region));
        const leaves = followersOf(key).some((region) => keyring.retired.includes(region));
        return !key.successor && (returns || leaves);
      })
      .map(({ key }) => key.facts.keyId);
    if (keys.length === 0) continue;
    changed += await store.transact((it) => changePage(context, it, keys), { keys });
  }
  if (changed > 0) {
    logger.info("Changed keys for a retirement", { region: store.region, keys: changed });
  } else await sleep(clock, REST_PER_IDLE_SCAN * Math.abs(clock.now() - startedAt), signal);
}

async function changePage(context: ReplicatorContext, transaction: Transaction, keyIds: string[]) {
  const { keyring, clock } = context;
  const command = transaction.commandContext(clock);
  // Asked again for each page, so that a mended config ends a long scan.
  const departures = departuresIn(context, transaction);
  let changed = 0;
  for (const keyId of keyIds) {
    const entry = await transaction.key(keyId);
    const change = entry && followDepartures(entry, departures, command);
    if (!change) continue;
    await transaction.changeKey(change, keyring, command.now);
    transaction.audit([keyServiceEvent(change.type, command, change.key.facts, {})], keyring);
    changed += 1;
  }
  return changed;
}

async function changeDefaults(context: ReplicatorContext, departures: Departures): Promise<void> {
  const { store, keyring, clock } = context;
  for (const { accountId, inUse, retired } of await defaultRegionLists(store)) {
    if (!afterDepartures(inUse, retired, departures).hasChanged) continue;
    const records = [defaultRegionsOf(accountId), retiredDefaultsOf(accountId)];
    const change = async (transaction: Transaction) => {
      const { now } = transaction.commandContext(clock);
      const next = afterDepartures(
        (await transaction.record(defaultRegionsOf(accountId)))?.value ?? [],
        (await transaction.record(retiredDefaultsOf(accountId)))?.value ?? [],
        departures,
      );
      if (!next.hasChanged) return;
      await transaction.changeRecord(setDefaultRegions(accountId, next.inUse), keyring, now);
      await transaction.changeRecord(setRetiredDefaults(accountId, next.retired), keyring, now);
    };
    await store.transact(change, { records });
  }
}
