/** One region of a dev fleet: its database, its key service and its replicator. */

import { SecretBytes, sleep } from "@keyfleet/domain";
import { openRegion, type Region, type RegionOptions } from "@keyfleet/key-service";
import type { LocalPostgres } from "@keyfleet/local-servers";
import type { EventLog } from "@keyfleet/log";
import { makeDueChanges, Replicator, rebuildRegion } from "@keyfleet/replicator";
import { type Cleanup, systemRandom } from "@keyfleet/runtime";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { PostgresStore } from "@keyfleet/store";

/** A fixed name lets a restart take the lease at once. The folder's lock keeps it unique. */
export const DEV_REPLICATOR = "dev";
const MOST_HEARTBEATS_TO_WAIT = 3;
const DEADLINE_POLL_MS = 50;

interface SharedParts
  extends Pick<RegionOptions, "clock" | "logger" | "settings" | "quotasOf" | "principals"> {
  postgres: LocalPostgres;
  /** The log as that region sees it, faults included. */
  logOf(region: string): EventLog;
}

export interface DevRegion extends Region {
  /** Includes the password. */
  databaseUrl: string;
  startReplicator(): void;
  stopReplicator(): Promise<void>;
  /** Resolves once the keys whose deadline has passed are destroyed, if they can be. */
  actOnDeadlines(): Promise<void>;
}

/** `rootKeys` holds each region's root key, in hex. */
export async function openDevRegions(
  rootKeys: Record<string, string>,
  shared: SharedParts,
  cleanup: Cleanup,
): Promise<Map<string, DevRegion>> {
  const owners = Object.entries(rootKeys).map(([region, hex]) => {
    return { region, rootKey: new SecretBytes(Buffer.from(hex, "hex")) };
  });
  const members = owners.map(({ region, rootKey }) => {
    return { region, identities: [identityOf(region, rootKey)] };
  });
  const opening = owners.map(async ({ region, rootKey }) => {
    const keyring = new Keyring({ region, rootKeys: [rootKey], members, random: systemRandom });
    return openDevRegion(keyring, shared, cleanup);
  });
  // If one fails, wait for the rest, so that each has added its steps to the cleanup.
  await Promise.allSettled(opening);
  return new Map((await Promise.all(opening)).map((region) => [region.name, region]));
}

async function openDevRegion(
  keyring: Keyring,
  { postgres, logOf, ...shared }: SharedParts,
  cleanup: Cleanup,
): Promise<DevRegion> {
  const name = keyring.region;
  const database = name.replaceAll("-", "_");
  const databaseUrl = postgres.url(database);
  await postgres.ensureDatabase(database);
  const store = await PostgresStore.open({
    region: name,
    connectionString: databaseUrl,
    ssl: false,
  });
  cleanup.add(() => store.close());
  const context = { ...shared, store, log: logOf(name), keyring, random: systemRandom };
  const rebuild = async () => {
    await postgres.ensureDatabase(database);
    return rebuildRegion(context);
  };
  // Every approval team exists, with the dev operator as its only member.
  const approvalTeam = () => ({ approvers: ["dev"], approvals: 1 });
  const region = openRegion({ ...context, rebuild, approvalTeam });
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
    for (let waited = 0; ; waited += DEADLINE_POLL_MS) {
      if ((await store.view()).recoveryState !== "ready") return;
      while (await makeDueChanges(context));
      const due = await store.keys({ dueBy: Math.floor(clock.calendarNow()), limit: 1 });
      if (due.length === 0 || waited >= MOST_HEARTBEATS_TO_WAIT * settings.heartbeatMs) return;
      await sleep(clock, DEADLINE_POLL_MS);
    }
  };
  return Object.assign(region, { databaseUrl, startReplicator, stopReplicator, actOnDeadlines });
}
