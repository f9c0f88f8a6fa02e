import { randomUUID } from "node:crypto";
import type { ServerOptions as TlsOptions } from "node:https";
import { MAX_BODY_BYTES } from "@keyfleet/aws-protocol";
import Fastify, { type FastifyInstance } from "fastify";
import { type AwsApiOptions, awsHandler, refuseAwsRequest } from "./aws-routes.ts";
import { addOperatorRoutes, type OperatorApiOptions } from "./operator-routes.ts";

const REQUEST_TIMEOUT_MS = 30_000;

export interface ServerOptions extends AwsApiOptions {
  operator: OperatorApiOptions;
  tls?: TlsOptions | undefined;
}

/** Both AWS planes and the operator API on one port. The caller listens and closes. */
export function createServer(options: ServerOptions): FastifyInstance {
  const server = Fastify({
    https: options.tls ?? null,
    bodyLimit: MAX_BODY_BYTES,
    requestTimeout: REQUEST_TIMEOUT_MS,
    genReqId: () => randomUUID(),
    frameworkErrors: refuseAwsRequest,
    // While it drains, the server answers what reaches it instead of refusing with a 503.
    return503OnClosing: false,
  }) as unknown as FastifyInstance;
  // A signature covers the body's exact bytes, so nothing may parse them first.
  server.removeAllContentTypeParsers();
  server.addContentTypeParser("*", { parseAs: "buffer" }, (_request, body, done) =>
    done(null, body),
  );
  const handleAws = awsHandler(options);
  server.post("/*", handleAws);
  server.setNotFoundHandler(handleAws);
  server.setErrorHandler(refuseAwsRequest);
  addOperatorRoutes(server, options.operator);
  return server;
}
