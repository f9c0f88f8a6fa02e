import { once } from "node:events";
import { connect, createServer } from "node:net";

/** A loopback TCP proxy. While `silent`, it accepts connections and drops every byte. */
export async function startTestProxy(targetPort: () => number) {
  const sockets = new Set();
  const server = createServer((client) => {
    const target = connect(targetPort(), "127.0.0.1");
    for (const [from, to] of [
      [client, target],
      [target, client],
    ]) {
      sockets.add(from);
      from.on("data", (bytes) => proxy.silent || to.write(bytes));
      from.on("error", () => {}).on("close", () => sockets.delete(from) && to.end());
    }
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  const proxy = {
    port: server.address().port,
    silent: false,
    socketCount: () => sockets.size,
    close() {
      for (const socket of sockets) socket.destroy();
      server.close();
    },
  };
  return proxy;
}
