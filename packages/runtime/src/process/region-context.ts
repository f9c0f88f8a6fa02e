/** Opens one region's keyring, database and event log, as the config describes them. */
import {
  type Clock,
  type FleetSettings,
  type Logger,
  messageOf,
  type Random,
} from "@keyfleet/domain";
import { type EventLog, KafkaLog } from "@keyfleet/log";
import { Keyring, SealingError } from "@keyfleet/sealing";
import { PostgresStore, type Store } from "@keyfleet/store";
import type { ConfigFile } from "../config/config-file.ts";
import { CommandError } from "../errors.ts";
import { loadClusters, loadKeyring, loadPostgres } from "../secrets/region-secrets.ts";
import type { Cleanup } from "./cleanup.ts";
import { systemClock, systemRandom } from "./system.ts";

export interface RegionContext {
  store: Store;
  log: EventLog;
  keyring: Keyring;
  clock: Clock;
  random: Random;
  logger: Logger;
  settings: FleetSettings;
}

/** Validates a new config without using it, and returns the function that applies it. */
export type PrepareReload = (config: ConfigFile) => Promise<() => void>;

export async function openContext(
  config: ConfigFile,
  region: string,
  logger: Logger,
  cleanup: Cleanup,
) {
  const { settings } = config;
  const random = systemRandom;
  const keyringOf = async (given: ConfigFile) => {
    const contents = await loadKeyring(given, region);
    const create = () => new Keyring({ region, random, ...contents });
    return { contents, keyring: checkRootKeys(given, region, create) };
  };
  const { keyring } = await keyringOf(config);
  let clusters = await loadClusters(config, region);

  const postgres = await loadPostgres(config, region);
  const onWarning = (message: string) => logger.warn(message, { region });
  const store = await PostgresStore.open({ ...postgres, onWarning }).catch((error) => {
    throw new CommandError(`The database of ${region} cannot be opened: ${messageOf(error)}`);
  });
  cleanup.add(() => store.close());
  const requireRootKeys = async (given: ConfigFile, candidate: Keyring) => {
    const { counters } = (await store.view()).state;
    checkRootKeys(given, region, () => candidate.requireRootKeysFor(counters));
  };
  await requireRootKeys(config, keyring);

  const log = new KafkaLog({
    clusterOf: (name) => clusters.get(name) ?? { brokers: [] },
    topicPrefix: config.value.name,
    retentionMs: settings.retentionMs,
    replicationFactor: config.value.settings.replicationFactor,
    onWarning,
    onNotice: (message) => logger.info(message, { region }),
  });
  cleanup.add(() => log.close());

  const prepareReload: PrepareReload = async (next) => {
    const { contents, keyring: candidate } = await keyringOf(next);
    const dropsRootKey = keyring.rootKeyIds.some((id) => !candidate.rootKeyIds.includes(id));
    if (dropsRootKey) await requireRootKeys(next, candidate);
    const nextClusters = await loadClusters(next, region);
    return () => {
      keyring.reload(contents);
      clusters = nextClusters;
    };
  };
  return {
    context: { store, log, keyring, clock: systemClock, random, logger, settings },
    prepareReload,
  };
}

/** Reports a sealing error at the config's `rootKeys`. */
function checkRootKeys<Result>(config: ConfigFile, region: string, attempt: () => Result): Result {
  try {
    return attempt();
  } catch (error) {
    if (!(error instanceof SealingError)) throw error;
    throw config.error([...config.region(region)[1], "rootKeys"], error.message);
  }
}
