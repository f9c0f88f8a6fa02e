/** The one loopback port of a dev fleet: every region, both AWS planes and the operator API. */

import { hash, timingSafeEqual } from "node:crypto";
import { once } from "node:events";
import { type AddressInfo, createServer as createProbe } from "node:net";
import { consoleFiles } from "@keyfleet/console";
import { type Clock, type Logger, Refusal } from "@keyfleet/domain";
import { type FleetAccess, requireRegion } from "@keyfleet/failover";
import {
  createServer,
  drain,
  FULL_ACCESS,
  HangUp,
  type Region,
  regionOperator,
} from "@keyfleet/key-service";
import type { ErrorFaults, LinkFaults } from "@keyfleet/lab/faults";
import type { devApi, Handlers } from "@keyfleet/operator-api";
import type { Cleanup } from "@keyfleet/runtime";
import { CommandError } from "@keyfleet/runtime/errors";
import { Metrics } from "@keyfleet/runtime/health";
import { DEV_ACCOUNT, DEV_HOST } from "../defaults.ts";
import type { SavedState } from "../folder/data-folder.ts";
import { DEV_REPLICATOR } from "./dev-region.ts";

const DRAIN_LIMIT_MS = 2_000;

export const DEV_CALLER = { accountId: DEV_ACCOUNT, name: "dev", policies: FULL_ACCESS };

interface DevServerOptions {
  port: number;
  state: SavedState;
  regions: ReadonlyMap<string, Region>;
  access: DevAccess;
  clock: Clock;
  logger: Logger;
  faults: LinkFaults;
  errors: ErrorFaults;
  devHandlers: Handlers<typeof devApi, FleetAccess>;
}

/** Resolves to the endpoint. */
export async function startDevServer(options: DevServerOptions, cleanup: Cleanup): Promise<string> {
  const { port, state, regions, access, clock, logger, faults, errors, devHandlers } = options;
  const accessKey = {
    secretAccessKey: state.secretAccessKey,
    caller: DEV_CALLER,
  };
  const metrics = new Metrics(() =>
    [...regions.values()].map((region) => ({ ...region, replicator: DEV_REPLICATOR })),
  );
  const requireReady = () =>
    Promise.all([...regions.values()].map(({ cache }) => cache.requireReady()));
  const server = createServer({
    monitoring: { metrics, requireReady, cryptography: true, regions: () => regions.values() },
    onAnswer: (answered) => metrics.noteCall(answered),
    files: consoleFiles(),
    regions,
    clock,
    // The info line of each call would flood the terminal.
    logger: { info() {}, warn: logger.warn, error: logger.error },
    findAccessKey: (id) => (id === state.accessKeyId ? accessKey : undefined),
    around: (call, proceed) =>
      faults.isDown(call.region.name) ? Promise.reject(new HangUp()) : errors.around(call, proceed),
    operator: {
      authenticate: (token) =>
        sameSecret(token, state.operatorToken) ? { name: "dev", access: "admin" } : undefined,
      region: access.region,
      fleet: () => access,
      devHandlers,
    },
  });
  cleanup.add(async () => {
    errors.clear();
    await drain(server, DRAIN_LIMIT_MS);
  });
  await server.listen({ port, host: DEV_HOST }).catch((error) => refusePort(port, error));
  return `http://${DEV_HOST}:${(server.server.address() as AddressInfo).port}`;
}

type DevAccess = FleetAccess & { region(name: string): Region };

/** Reaches the regions in process, and refuses one that a fault has taken down. */
export function fleetAccessOf(regions: ReadonlyMap<string, Region>, faults: LinkFaults): DevAccess {
  const access: DevAccess = {
    regions: () => [...regions.keys()],
    operator: (name) => regionOperator(access.region(name), "dev"),
    region(name) {
      requireRegion(access, name);
      if (faults.isDown(name)) throw new Refusal("unavailable", `${name} is down (fault down).`);
      return regions.get(name) as Region;
    },
  };
  return access;
}

/** The server listens last, so this finds a busy port before anything has started. */
export async function requireFreePort(port: number): Promise<void> {
  if (port === 0) return;
  const probe = createProbe((socket) => socket.destroy()).listen(port, DEV_HOST);
  await once(probe, "listening").catch((error) => refusePort(port, error));
  await once(probe.close(), "close");
}

function sameSecret(given: string, expected: string): boolean {
  return timingSafeEqual(hash("sha256", given, "buffer"), hash("sha256", expected, "buffer"));
}

function refusePort(port: number, { code, message }: NodeJS.ErrnoException): never {
  const cause = code === "EADDRINUSE" ? "is in use" : `cannot be opened (${message})`;
  throw new CommandError(`Port ${port} ${cause}. Choose another with --port; 0 takes a free one.`);
}
