import { randomUUID } from "node:crypto";
import type { Socket } from "node:net";
import type { TlsOptions } from "node:tls";
import { MAX_BODY_BYTES, UnknownOperationException } from "@keyfleet/aws-protocol";
import { addMonitoringRoutes, type Monitoring } from "@keyfleet/runtime/health";
import Fastify, { type FastifyInstance } from "fastify";
import { type AwsApiOptions, awsRoute, refuseAwsRequest } from "./aws-routes.ts";
import { addOperatorRoutes, type OperatorApiOptions } from "./operator-routes.ts";

const REQUEST_TIMEOUT_MS = 30_000;
const MAX_CONNECTIONS = 8192;

/** A file that needs no credential, such as the console's. */
export interface StaticFile {
  headers: Record<string, string>;
  body: Buffer;
}

export interface ServerOptions extends AwsApiOptions {
  operator: OperatorApiOptions;
  monitoring?: Monitoring;
  /** By path. */
  files?: ReadonlyMap<string, StaticFile>;
  tls?: TlsOptions;
  /** Addresses and CIDR ranges whose X-Forwarded-For is trusted. */
  trustedProxies?: string[];
}

/** Both AWS planes and the operator API on one port. The caller listens and closes. */
export function createServer(options: ServerOptions): FastifyInstance {
  const { logger, trustedProxies = [] } = options;
  const { onError, ...aws } = awsRoute(options);
  const server = Fastify({
    trustProxy: trustedProxies.length > 0 && trustedProxies,
    https: options.tls ?? null,
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    genReqId: () => randomUUID(),
    frameworkErrors: onError,
    // While it drains, the server answers what reaches it instead of refusing with a 503.
    return503OnClosing: false,
  }) as unknown as FastifyInstance;
  server.server.maxConnections = MAX_CONNECTIONS;
  server.server.on("drop", () => {
    logger.warn("Connection refused", { cause: `${MAX_CONNECTIONS} connections are open` });
  });
  server.server.on("tlsClientError", ({ code }: NodeJS.ErrnoException, socket: Socket) => {
    // A load balancer's check connects and hangs up, which is not a failure.
    if (!code?.startsWith("ERR_SSL_")) return;
    logger.warn("TLS handshake failed", { source: socket.remoteAddress, cause: code });
  });

  // A signature covers the body's exact bytes, so nothing may parse them first.
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) =>
    done(null, body),
  );

  server.route({ method: "POST", url: "/*", ...aws });
  server.setErrorHandler(onError);
  // Any other method is refused before its body is read.
  server.addHook("onRequest", (request, reply, done) => {
    if (!request.is404) done();
    else
      refuseAwsRequest(new UnknownOperationException("Every operation is a POST."), request, reply);
  });
  addOperatorRoutes(server, options.operator, options.regions, logger);
  if (options.monitoring) addMonitoringRoutes(server, options.monitoring);
  for (const [path, { headers, body }] of options.files ?? []) {
    server.get(path, (_request, reply) => reply.headers(headers).send(body));
  }
  return server;
}

/** Stops listening, and lets the calls in flight finish within `limitMs`. */
export async function drain(server: FastifyInstance, limitMs: number): Promise<void> {
  const closeTimer = setTimeout(() => server.server.closeAllConnections(), limitMs);
  // A connection that was busy when the drain began would otherwise stay for its keep-alive time.
  const sweep = setInterval(() => server.server.closeIdleConnections(), 50);
  await server.close();
  clearTimeout(closeTimer);
  clearInterval(sweep);
}
