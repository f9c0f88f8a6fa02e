import { once } from "node:events";
import { type AddressInfo, createServer } from "node:net";

export const LOOPBACK = "127.0.0.1";

/** Checks that each port is free on loopback; 0 stands for any free port. */
export async function claimPorts<Name extends string>(
  wanted: Record<Name, number>,
): Promise<Record<Name, number>> {
  const ports = { ...wanted };
  const servers = [];
  try {
    for (const name of Object.keys(wanted) as Name[]) {
      const server = createServer((socket) => socket.destroy()).listen(wanted[name], LOOPBACK);
      await once(server, "listening").catch((cause: NodeJS.ErrnoException) => {
        const reason = cause.code === "EADDRINUSE" ? "it is in use" : cause.message;
        throw new Error(`Kafka cannot listen on port ${wanted[name]}: ${reason}`, { cause });
      });
      servers.push(server);
      ports[name] = (server.address() as AddressInfo).port;
    }
    return ports;
  } finally {
    await Promise.all(servers.map((server) => once(server.close(), "close")));
  }
}
