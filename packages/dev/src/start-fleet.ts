/** A fleet inside the user's own test process, with the controls of `keyfleet dev`. */
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { Durability } from "@keyfleet/domain";
import { parseDuration } from "@keyfleet/domain/duration";
import { shellWord } from "@keyfleet/domain/shell-word";
import {
  describeReplication,
  listKeys,
  promoteAll,
  replicateAll,
  requireRegion,
} from "@keyfleet/failover";
import { readinessAll, withCommandsFor } from "@keyfleet/failover/readiness-all";
import type { PlayedStep } from "@keyfleet/lab/played-step";
import type {
  ConflictView,
  ErrorFault,
  Fault,
  FleetStatus,
  KeyFilter,
  ListedKey,
  PromotionRequest,
  PromotionResult,
  Readiness,
  RebuildReport,
  ReplicationResult,
  StopResult,
  UnreachableRegion,
} from "@keyfleet/operator-api";
import { CommandError } from "@keyfleet/runtime/errors";
import { clientEnvironment } from "./client-environment.ts";
import { type DevFleet, startDevFleet } from "./fleet/dev-fleet.ts";
import { checkOptions } from "./method-options.ts";
import { readScenario } from "./scenario-file.ts";
import type { KeysSource, ScenarioSource } from "./sources.ts";

const POLL_MS = 10;

export interface FleetOptions {
  /** Default: us-east-1, us-east-2 and us-west-2. */
  regions?: string[];
  /** The path of a keys file, or its content as an object. */
  keys?: KeysSource;
  durability?: Durability;
  /** Aliases, tags and resource policies follow their key to its replicas. APC has no such thing. */
  mirror?: boolean;
  log?: "embedded" | "kafka";
  /** The quotas and rate limits of a new AWS account. */
  apcQuotas?: boolean;
  /** Default: a temporary folder, which `stop` deletes. */
  dataDir?: string;
  /** Default: a free port. */
  port?: number;
}

/** Milliseconds, or text such as `500ms` and `8d`. */
export type Duration = number | string;

export interface ClientConfig {
  endpoint: string;
  region: string;
  credentials: { accessKeyId: string; secretAccessKey: string };
}

export interface Fleet {
  readonly endpoint: string;
  /** The console's address, with its token. */
  readonly console: string;
  readonly accountId: string;
  readonly regions: string[];
  /** Commands reach the fleet with `--data-dir`. */
  readonly dataDir: string;
  /** For the constructor of an AWS SDK client. Default: the first region. */
  clientConfig(region?: string): ClientConfig;
  /** Environment variables for a child process. */
  env(region?: string): Record<string, string>;

  status(): Promise<FleetStatus>;
  /** Rejects, with what is wrong, if the regions do not agree in time. Default: 30 s. */
  converged(within?: Duration): Promise<FleetStatus>;
  /** With `fix`, it first copies the aliases and tags that are safe to copy. */
  readiness(lose: string, options?: { fix?: boolean }): Promise<Readiness>;
  promote(request: Omit<PromotionRequest, "after">): Promise<PromotionResult>;
  /** Resolves once `to` has confirmed every replica, and rejects with the cause if it does not. */
  replicateKeys(request: {
    from: string;
    to: string;
    dryRun?: boolean;
  }): Promise<ReplicationResult>;
  /** By an ARN of any region, or an id. It is stopped everywhere only if `unreached` is empty. */
  stopKey(key: string): Promise<StopResult>;
  /** `onUnreachable` hears of each region that does not answer. */
  listKeys(
    filter?: KeyFilter,
    onUnreachable?: (region: UnreachableRegion) => void,
  ): Promise<ListedKey[]>;
  conflicts(): Promise<ConflictView[]>;
  rebuild(region: string): Promise<RebuildReport>;

  /** The region answers clients, and exchanges no events. */
  isolate(region: string): Promise<void>;
  /** The region answers nothing. */
  down(region: string): Promise<void>;
  cut(from: string, to: string): Promise<void>;
  delay(from: string, to: string, by: Duration): Promise<void>;
  /** Makes one region's topic unreachable, or all topics. */
  logOutage(region?: string): Promise<void>;
  /** Makes AWS calls fail or take long. */
  errors(fault: ErrorFault): Promise<void>;
  /** Resolves when the scenario is over. */
  play(scenario: ScenarioSource): Promise<PlayedStep[]>;
  /** Ends all faults, and any running scenario. */
  clearFaults(): Promise<void>;
  /** Moves the time that key deadlines go by. */
  advanceClock(by: Duration): Promise<void>;

  stop(): Promise<void>;
}

/** Resolves when every region takes writes and every given key has reached its replicas. */
export async function startFleet(options: FleetOptions = {}): Promise<Fleet> {
  const { durability = "local", mirror = false, port = 0 } = options;
  if (typeof mirror !== "boolean") {
    throw new CommandError(`mirror must be true or false, not ${JSON.stringify(mirror)}.`);
  }
  const dataDir = options.dataDir ?? (await mkdtemp(join(tmpdir(), "keyfleet-")));
  let dev: DevFleet | undefined;
  const stop = async () => {
    await dev?.stop();
    if (!options.dataDir) await rm(dataDir, { recursive: true, force: true, maxRetries: 10 });
  };
  try {
    dev = await startDevFleet({ ...options, dataDir, port, settings: { durability, mirror } });
    const fleet = { ...accessTo(dev), ...operationsOn(dev), ...faultsOf(dev), stop };
    await fleet.converged();
    return fleet;
  } catch (error) {
    await stop();
    throw error;
  }
}

function accessTo(dev: DevFleet) {
  const { endpoint, accountId, regions, dataDir, accessKeyId, secretAccessKey } = dev;
  const credentials = { accessKeyId, secretAccessKey };
  const clientConfig = (region = regions[0] ?? "") => {
    requireRegion({ regions: () => regions }, region);
    return { endpoint, region, credentials: { ...credentials } };
  };
  const env = (region?: string) => clientEnvironment({ ...clientConfig(region), ...credentials });
  return { endpoint, console: dev.console, accountId, regions, dataDir, clientConfig, env };
}

function operationsOn({ operator, endpoint, dataDir }: DevFleet) {
  return {
    status: () => operator.status({}),
    async converged(within: Duration = 30_000) {
      for (const deadline = Date.now() + millisecondsOf(within); ; await sleep(POLL_MS)) {
        const status = await operator.status({});
        if (status.converged) return status;
        if (Date.now() < deadline) continue;
        throw new CommandError(["The fleet has not converged.", ...status.problems].join("\n"));
      }
    },
    async readiness(lose: string, options: { fix?: boolean } = {}) {
      checkOptions("readiness", options);
      const place = { endpoint, keyfleetFlags: `--data-dir ${shellWord(dataDir)}` };
      return withCommandsFor(place, await readinessAll(operator, { lose, ...options }));
    },
    promote: (request: PromotionRequest) => promoteAll(operator, request),
    async replicateKeys(request: Parameters<Fleet["replicateKeys"]>[0]) {
      checkOptions("replicateKeys", request);
      const result = await replicateAll(operator, request);
      if (result.problem) throw new CommandError(describeReplication(result).join("\n"));
      return result;
    },
    async stopKey(key: string, options?: never) {
      if (typeof options === "object") throw new CommandError("stopKey takes no options.");
      return operator.stopKey({ key });
    },
    async listKeys(...[filter = {}, onUnreachable]: Parameters<Fleet["listKeys"]>) {
      checkOptions("listKeys", filter);
      if (onUnreachable !== undefined && typeof onUnreachable !== "function") {
        throw new CommandError("listKeys: onUnreachable must be a function.");
      }
      const keys: ListedKey[] = [];
      for await (const page of listKeys(operator, filter, onUnreachable)) keys.push(...page);
      return keys;
    },
    conflicts: () => operator.conflicts({}),
    rebuild: (region: string) => operator.rebuild({ region }),
  };
}

function faultsOf({ operator, player, regions }: DevFleet) {
  const add = async (fault: Fault) => void (await operator.addFault(fault));
  return {
    isolate: (region: string) => add({ kind: "isolate", region }),
    down: (region: string) => add({ kind: "down", region }),
    cut: (from: string, to: string) => add({ kind: "cut", from, to }),
    delay: async (from: string, to: string, by: Duration) =>
      add({ kind: "delay", from, to, ms: millisecondsOf(by) }),
    logOutage: (region?: string) => add({ kind: "log-outage", region }),
    errors: async (fault: ErrorFault) => void (await operator.addErrorFault(fault)),
    async play(source: ScenarioSource) {
      const scenario = await readScenario(source, "dev");
      for (const region of scenario.regions) requireRegion({ regions: () => regions }, region);
      return player.play(scenario);
    },
    clearFaults: async () => void (await operator.clearFaults({})),
    advanceClock: async (by: Duration) =>
      void (await operator.advanceClock({ ms: millisecondsOf(by) })),
  };
}

function millisecondsOf(duration: Duration): number {
  const ms = typeof duration === "number" ? duration : parseDuration(duration);
  if (ms !== undefined && ms >= 0) return ms;
  throw new CommandError(`${duration} is not a length of time such as 500ms, 60s or 8d.`);
}
