import type { TLSSocket } from "node:tls";
import type { FastifyRequest } from "fastify";
import type { Source } from "../call.ts";

export function sourceOf({ id, socket, headers }: FastifyRequest, accessKeyId?: string): Source {
  return {
    requestId: id,
    address: socket.remoteAddress,
    userAgent: headers["user-agent"],
    accessKeyId,
    tlsVersion: (socket as Partial<TLSSocket>).getProtocol?.() ?? undefined,
  };
}
