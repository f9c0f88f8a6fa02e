import { isIP } from "node:net";
import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import type { Source } from "../call.ts";

/** Some load balancers add the client's port. */
const WITH_PORT = /^(?:\[(.+)\](?::\d+)?|([\d.]+):\d+)$/;

export function sourceOf(request: FastifyRequest, accessKeyId?: string): Source {
  const { id, socket, headers } = request;
  const forwarded = headers["x-forwarded-for"] === undefined ? undefined : clientOfProxy(request);
  // The TLS version between the client and a proxy is not known here.
  const tlsVersion = forwarded ? undefined : (socket as Partial<TLSSocket>).getProtocol?.();
  return {
    requestId: id,
    address: forwarded ?? socket.remoteAddress,
    userAgent: headers["user-agent"],
    accessKeyId,
    tlsVersion: tlsVersion ?? undefined,
  };
}

/** Fastify follows X-Forwarded-For backwards for as long as each hop is a trusted proxy. */
function clientOfProxy({ ips = [] }: FastifyRequest): string | undefined {
  return ips
    .slice(1)
    .map((hop) => hop.replace(WITH_PORT, "$1$2"))
    .findLast((address) => isIP(address));
}
