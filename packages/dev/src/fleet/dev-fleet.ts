/** A whole fleet in one process: what `keyfleet dev` runs, and what tests start. */

import { rmSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { DEFAULT_SETTINGS, type FleetSettings, type Logger } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import { APC_QUOTAS, NO_QUOTAS } from "@keyfleet/key-service";
import { ErrorFaults, LinkFaults, MovableClock } from "@keyfleet/lab/faults";
import type { PlayedStep } from "@keyfleet/lab/played-step";
import { ScenarioPlayer } from "@keyfleet/lab/scenario";
import { type LocalPostgres, startLocalPostgres } from "@keyfleet/local-servers";
import type { EventLog } from "@keyfleet/log";
import {
  type DevOperator,
  devApi,
  type FleetOperator,
  inProcessClient,
} from "@keyfleet/operator-api";
import { Cleanup, FloodGuard, systemClock } from "@keyfleet/runtime";
import { CommandError, unknownRegion } from "@keyfleet/runtime/errors";
import { DEFAULT_PORT, DEFAULT_REGIONS, DEV_ACCOUNT } from "../defaults.ts";
import { openDataFolder, type SavedState, withRegions } from "../folder/data-folder.ts";
import { writePrivateFile } from "../folder/private-file.ts";
import { RUNNING_FILE, type RunningFleet } from "../folder/running-fleet.ts";
import { readKeys } from "../keys/keys-file.ts";
import { loadKeys } from "../keys/load-keys.ts";
import type { KeysSource } from "../sources.ts";
import { type DevLogOptions, openDevLog } from "./dev-log.ts";
import { devHandlersOf } from "./dev-methods.ts";
import { type DevRegion, openDevRegions } from "./dev-region.ts";
import { DEV_CALLER, fleetAccessOf, requireFreePort, startDevServer } from "./dev-server.ts";

const READY_POLL_MS = 15;
const READY_LIMIT_MS = 120_000;
const SILENT: Logger = { info() {}, warn() {}, error() {} };

export interface DevFleetOptions extends DevLogOptions {
  dataDir: string;
  /** Added to the regions that the folder already has. */
  regions?: string[];
  /** 0 takes a free port. */
  port?: number;
  keys?: KeysSource;
  settings?: Partial<FleetSettings>;
  /** The quotas and rate limits of a new AWS account. Default: none. */
  apcQuotas?: boolean;
  /** Default: silence. */
  logger?: Logger;
  /** Called when a step of a scenario starts, and when it ends. */
  onStep?: ((played: PlayedStep) => void) | undefined;
  /** Aborts the start. */
  signal?: AbortSignal;
}

export interface DevFleet extends RunningFleet {
  dataDir: string;
  settings: FleetSettings;
  /** How many keys of the keys file were new. */
  keysAdded: number;
  /** The operator API, called in process. */
  operator: FleetOperator & DevOperator;
  region(name: string): DevRegion;
  /** The log itself, which faults do not affect. */
  log: EventLog;
  faults: LinkFaults;
  clock: MovableClock;
  player: ScenarioPlayer;
  postgres: LocalPostgres;
  stop(): Promise<void>;
}

/** Resolves when every region takes writes. A start that fails leaves nothing running. */
export async function startDevFleet(options: DevFleetOptions): Promise<DevFleet> {
  const cleanup = new Cleanup();
  try {
    return await start(options, cleanup);
  } catch (error) {
    await cleanup.run().catch(() => {});
    throw error;
  }
}

async function start(options: DevFleetOptions, cleanup: Cleanup): Promise<DevFleet> {
  const { port = DEFAULT_PORT, signal } = options;
  const logger = new FloodGuard(options.logger ?? SILENT, systemClock);
  cleanup.add(() => logger.close());
  const settings = { ...DEFAULT_SETTINGS, ...options.settings };
  const folder = await openDataFolder(options.dataDir);
  cleanup.add(folder.release);
  const { state } = folder;
  const isNew = Object.keys(state.rootKeys).length === 0;
  const rootKeys = withRegions(state, options.regions ?? (isNew ? DEFAULT_REGIONS : []));
  const names = Object.keys(rootKeys);
  const keys = options.keys === undefined ? [] : (await readKeys(options.keys, names)).value;
  await requireFreePort(port);
  folder.save({ rootKeys });

  const postgres = await startLocalPostgres({ dataDir: join(folder.path, "postgres") });
  cleanup.add(postgres.stop);
  signal?.throwIfAborted();
  const { retentionMs } = settings;
  const log = await openDevLog({ ...options, retentionMs, logger }, folder, postgres, cleanup);
  const clock = new MovableClock(systemClock, state.clockAheadMs);
  const faults = new LinkFaults(clock);
  const logOf = (name: string) => faults.logOf(name, log);
  const quotasOf = () => (options.apcQuotas ? APC_QUOTAS : NO_QUOTAS);
  const principals = () => [{ ...DEV_CALLER, accessKeyIds: [state.accessKeyId] }];
  const shared = { principals, postgres, logOf, clock, logger, settings, quotasOf };
  const regions = await openDevRegions(rootKeys, shared, cleanup);
  for (const region of regions.values()) region.startReplicator();
  await untilReady([...regions.values()], signal);
  const keysAdded = keys.length > 0 ? await loadKeys([...regions.values()], keys) : 0;

  const advanceClock = async (ms: number) => {
    folder.save({ clockAheadMs: clock.aheadMs + ms });
    clock.aheadMs += ms;
    await Promise.all([...regions.values()].map((region) => region.actOnDeadlines()));
  };
  const errors = new ErrorFaults(clock);
  const access = fleetAccessOf(regions, faults);
  const controls = { faults, errors, clock, advanceClock };
  const { onStep } = options;
  const player = new ScenarioPlayer({ ...controls, operator: fleetOperator(access), onStep });
  cleanup.add(() => player.stop());
  const devHandlers = devHandlersOf({ ...controls, player, logger, regionOf: access.region });
  const serverOptions = { ...controls, port, state, regions, access, logger, devHandlers };
  const running = describeAccess(await startDevServer(serverOptions, cleanup), state);
  const runningFile = join(folder.path, RUNNING_FILE);
  writePrivateFile(runningFile, JSON.stringify(running));
  cleanup.add(() => rmSync(runningFile, { force: true }));

  return {
    ...running,
    ...{ dataDir: folder.path, settings, keysAdded, log, faults, clock, player, postgres },
    operator: { ...fleetOperator(access), ...inProcessClient(devApi, devHandlers, access) },
    region(name) {
      const region = regions.get(name);
      if (region) return region;
      throw unknownRegion(name, names);
    },
    stop: () => cleanup.run(),
  };
}

async function untilReady(regions: DevRegion[], signal: AbortSignal | undefined): Promise<void> {
  const deadline = Date.now() + READY_LIMIT_MS;
  for (const { name, store } of regions) {
    for (;;) {
      const { recoveryState, state } = await store.view();
      if (recoveryState === "ready") break;
      if (Date.now() > deadline) {
        const cause = state.links[name]?.error ?? state.relayError ?? "it gave no cause";
        throw new CommandError(`${name} did not catch up with the event log: ${cause}`);
      }
      await sleep(READY_POLL_MS, undefined, { signal });
    }
  }
}

function describeAccess(endpoint: string, state: SavedState): RunningFleet {
  const { accessKeyId, secretAccessKey, operatorToken } = state;
  return {
    endpoint,
    console: `${endpoint}/#token=${operatorToken}`,
    accountId: DEV_ACCOUNT,
    accessKeyId,
    secretAccessKey,
    operatorToken,
    regions: Object.keys(state.rootKeys),
  };
}
