import { messageOf } from "@keyfleet/domain";
import Fastify, { type FastifyInstance } from "fastify";
import type { Metrics } from "./metrics.ts";
import { type WritesSource, writesCheck } from "./writes.ts";

export interface Monitoring {
  /** Rejects, with the reason, while the process should get no traffic. */
  requireReady(): Promise<unknown> | undefined;
  regions(): Iterable<WritesSource>;
  /** Whether a ready process serves cryptography, as a key service does. */
  cryptography?: boolean;
  metrics?: Metrics;
}

export function addMonitoringRoutes(
  server: FastifyInstance,
  { requireReady, regions, cryptography, metrics }: Monitoring,
) {
  const checkWrites = writesCheck(regions);
  server.get("/healthz", async () => ({ alive: true }));
  server.get("/readyz", async (_request, reply) => {
    try {
      await requireReady();
      return { ready: true, cryptography, ...(await checkWrites()) };
    } catch (error) {
      return reply.code(503).send({ ready: false, reason: messageOf(error) });
    }
  });
  if (!metrics) return;
  server.get("/metrics", async (_request, reply) =>
    reply.type(metrics.contentType).send(await metrics.text()),
  );
}

/** Serves the `--monitor` port, which asks for no credential. */
export function createMonitoringServer(monitoring: Monitoring): FastifyInstance {
  const server = Fastify({ forceCloseConnections: true, requestTimeout: 10_000, bodyLimit: 1 });
  addMonitoringRoutes(server, monitoring);
  return server;
}
