/** The entry point of `keyfleet serve`: one key service of one region. */
import type { Server as TlsServer } from "node:tls";
import { Refusal, sleep } from "@keyfleet/domain";
import type { FleetAccess } from "@keyfleet/failover";
import { type RebuildReport, remoteRegionOperator } from "@keyfleet/operator-api";
import {
  isLoopback,
  listenOn,
  type ProcessFlags,
  type RegionContext,
  type RegionProcess,
  runRegionProcess,
  type Service,
} from "@keyfleet/runtime";
import type { ConfigFile } from "@keyfleet/runtime/config";
import { UsageError } from "@keyfleet/runtime/errors";
import { loadServerTls } from "@keyfleet/runtime/secrets";
import { loadAccess } from "./access/load-access.ts";
import { createServer, drain, type StaticFile } from "./http/server.ts";
import { regionOperator } from "./operator/region-methods.ts";
import { openRegion, type Region } from "./region.ts";

const DEFAULT_LISTEN = "127.0.0.1:4700";
const DRAIN_LIMIT_MS = 10_000;

export interface ServeFlags extends ProcessFlags {
  listen?: string;
  allowPlainHttp?: boolean;
  drainDelay: number;
}

/** Passed in by the command line, since one service may not import another. */
export interface HostedParts {
  consoleFiles(): ReadonlyMap<string, StaticFile>;
  rebuildRegion(context: RegionContext): Promise<RebuildReport>;
}

type Loaded = Awaited<ReturnType<typeof load>>;

export function main(flags: ServeFlags, hosted: HostedParts): Promise<void> {
  return runRegionProcess(
    flags,
    (config) => load(config, flags),
    (parts, loaded) => start(parts, loaded, flags, hosted),
  );
}

async function load(config: ConfigFile, flags: ServeFlags) {
  const [{ endpoints, listen: configured = DEFAULT_LISTEN }] = config.region(flags.region);
  const listen = flags.listen ?? configured;
  const tls = await loadServerTls(config, flags.region);
  if (!isLoopback(listen) && !tls && !flags.allowPlainHttp) {
    throw new UsageError(
      `Without TLS, card data and tokens would cross the network in the clear on ${listen}. ` +
        `Give ${flags.region} a tls section, or add --allow-plain-http.`,
    );
  }
  const ca = await config.endpointCa();
  return { config, endpoints, listen, tls, ca, access: await loadAccess(config) };
}

async function start(
  parts: RegionProcess,
  first: Loaded,
  flags: ServeFlags,
  hosted: HostedParts,
): Promise<Service> {
  const { context, metrics, cleanup, config } = parts;
  const { settings } = config.value;
  let current = first;
  let draining = false;
  const region = openRegion({
    ...context,
    quotasOf: (accountId) => current.access.quotasOf(accountId),
    approvalTeam: (accountId, name) => current.access.approvalTeam(accountId, name),
    principals: () => current.access.principals,
    endpoint: () => current.endpoints[0],
    rebuild: () => hosted.rebuildRegion(context),
  });
  const { audit, cache } = region;
  cleanup.add(region.close);
  const requireReady = () =>
    draining ? Promise.reject(new Error("It is draining.")) : cache.requireReady();
  // This check logs a wrong clock at start-up, before any request does.
  await requireReady().catch(() => {});

  const server = createServer({
    regions: new Map([[region.name, region]]),
    clock: context.clock,
    findAccessKey: (id) => current.access.accessKey(id),
    maxCalls: settings.maxCalls,
    logger: context.logger,
    endpoints: () => current.endpoints,
    trustedProxies: settings.trustedProxies,
    onAnswer: (answered) => metrics.noteCall(answered),
    monitoring: { requireReady, cryptography: true, regions: () => [region] },
    files: settings.console ? hosted.consoleFiles() : undefined,
    tls: first.tls,
    operator: {
      authenticate: (token) => current.access.operator(token),
      fleet: (token) => fleetFrom(region, current, token),
      region(name) {
        if (name === region.name) return region;
        throw new Refusal("invalid", `This key service is of ${region.name}.`);
      },
    },
  });
  const endpoint = await listenOn(server, first.listen, first.tls ? "https" : "http");
  cleanup.add(async () => {
    draining = true;
    await sleep(context.clock, flags.drainDelay);
    await drain(server, DRAIN_LIMIT_MS);
  });

  async function prepareReload(next: ConfigFile) {
    const loaded = await load(next, { ...flags, listen: first.listen });
    if (Boolean(loaded.tls) !== Boolean(first.tls)) {
      throw next.error(next.region(region.name)[1], "turning tls on or off needs a restart");
    }
    return () => {
      current = loaded;
      if (loaded.tls) (server.server as unknown as TlsServer).setSecureContext(loaded.tls);
    };
  }
  return { prepareReload, requireReady, cryptography: true, audit, fields: { endpoint } };
}

function fleetFrom(own: Region, { config, ca, access }: Loaded, token: string): FleetAccess {
  const connectionsTo = (name: string) => {
    const [{ endpoints, peerEndpoints = endpoints }] = config.region(name);
    return peerEndpoints.map((endpoint) => ({ endpoint, token, ca }));
  };
  return {
    regions: () => config.regionNames,
    retired: () => config.retiredNames,
    operator(name) {
      if (name === own.name) return regionOperator(own, access.operator(token)?.name);
      return remoteRegionOperator(connectionsTo(name), name);
    },
    eachEndpoint(name) {
      const connections = connectionsTo(name);
      return connections.length > 1 ? connections.map((it) => remoteRegionOperator(it, name)) : [];
    },
  };
}
