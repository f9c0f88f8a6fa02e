/** One region of a dev fleet: its database, its key service and its replicator. */

import {
  type Clock,
  type FleetSettings,
  type Logger,
  type SecretBytes,
  sleep,
} from "@keyfleet/domain";
import { openRegion, type Region, type RegionOptions } from "@keyfleet/key-service";
import type { LocalPostgres } from "@keyfleet/local-servers";
import type { EventLog } from "@keyfleet/log";
import { makeDueChanges, Replicator, rebuildRegion } from "@keyfleet/replicator";
import { type Cleanup, systemRandom } from "@keyfleet/runtime";
import { type FleetMember, Keyring } from "@keyfleet/sealing";
import { PostgresStore } from "@keyfleet/store";

/** The folder's lock rules out a twin, so one name lets a restart take the lease at once. */
export const DEV_REPLICATOR = "dev";
const WITNESS_BEATS = 3;
const DEADLINE_POLL_MS = 50;

export interface DevRegionOptions extends Pick<RegionOptions, "quotasOf"> {
  name: string;
  rootKey: SecretBytes;
  members: FleetMember[];
  postgres: LocalPostgres;
  /** The log as this region sees it, faults included. */
  log: EventLog;
  clock: Clock;
  logger: Logger;
  settings: FleetSettings;
}

export interface DevRegion extends Region {
  /** Holds the password. */
  databaseUrl: string;
  startReplicator(): void;
  stopReplicator(): Promise<void>;
  /** Resolves once the keys whose deadline has passed are destroyed, if they can be. */
  actOnDeadlines(): Promise<void>;
}

export async function openDevRegion(
  { name, rootKey, members, postgres, log, ...shared }: DevRegionOptions,
  cleanup: Cleanup,
): Promise<DevRegion> {
  const database = name.replaceAll("-", "_");
  const databaseUrl = postgres.url(database);
  await postgres.ensureDatabase(database);
  const store = await PostgresStore.open({
    region: name,
    connectionString: databaseUrl,
    ssl: false,
  });
  cleanup.add(() => store.close());
  const random = systemRandom;
  const keyring = new Keyring({ region: name, rootKeys: [rootKey], members, random });
  const context = { ...shared, store, log, keyring, random };
  const rebuild = async () => {
    await postgres.ensureDatabase(database);
    return rebuildRegion(context);
  };
  // A team of any name exists, and the one operator is all of it.
  const approvalTeam = () => ({ approvers: ["dev"], approvals: 1 });
  const region = openRegion({ ...shared, store, keyring, random, rebuild, approvalTeam });
  cleanup.add(region.close);
  keyring.requireRootKeysFor((await store.view()).state.counters);

  let replicator: Replicator | undefined;
  const startReplicator = () => {
    replicator ??= new Replicator(context, DEV_REPLICATOR);
  };
  const stopReplicator = async () => {
    const stopping = replicator;
    replicator = undefined;
    await stopping?.stop();
  };
  cleanup.add(stopReplicator);
  const actOnDeadlines = async () => {
    const { clock, settings } = shared;
    // A destruction waits for the peers' heartbeats, which a fault may be holding back.
    for (
      let waited = 0;
      (await store.view()).recoveryState === "ready";
      waited += DEADLINE_POLL_MS
    ) {
      while (await makeDueChanges(context));
      const due = await store.keys({ dueBy: Math.floor(clock.calendarNow()), limit: 1 });
      if (due.length === 0 || waited >= WITNESS_BEATS * settings.heartbeatMs) return;
      await sleep(clock, DEADLINE_POLL_MS);
    }
  };
  return Object.assign(region, { databaseUrl, startReplicator, stopReplicator, actOnDeadlines });
}
