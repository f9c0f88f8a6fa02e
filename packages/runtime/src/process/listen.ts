import { type AddressInfo, isIPv4 } from "node:net";
import type { FastifyInstance } from "fastify";
import { HOST_AND_PORT } from "../config/schema.ts";
import { CommandError, UsageError } from "../errors.ts";

function split(address: string): { host: string; port: number } {
  const [, bracketed, plain, port] = HOST_AND_PORT.exec(address) ?? [];
  const host = bracketed ?? plain;
  if (host && Number(port) <= 65_535) return { host, port: Number(port) };
  throw new UsageError(`An address to listen on is HOST:PORT, not ${address}.`);
}

export function isLoopback(address: string): boolean {
  const { host } = split(address);
  return host === "localhost" || host === "::1" || (isIPv4(host) && host.startsWith("127."));
}

/** Resolves to the URL. */
export async function listenOn(server: FastifyInstance, address: string, scheme: string) {
  await server.listen(split(address)).catch((error: NodeJS.ErrnoException) => {
    const cause = error.code === "EADDRINUSE" ? "it is in use" : error.message;
    throw new CommandError(`Cannot listen on ${address}: ${cause}.`);
  });
  const { port } = server.server.address() as AddressInfo;
  return `${scheme}://${address.replace(/\d+$/, String(port))}`;
}
