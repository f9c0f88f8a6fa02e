import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { connect, createServer } from "node:net";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { expect, it, onTestFinished, vi } from "vitest";
import { LOOPBACK, startTcpProxy } from "./tcp-proxy.ts";

async function echoBehindProxy() {
  const heard = [];
  const server = createServer({ allowHalfOpen: true }, (socket) => {
    socket.on("error", () => {}).on("data", (bytes) => heard.push(bytes));
    socket.pipe(socket);
  });
  await once(server.listen(0, LOOPBACK), "listening");
  const proxy = await startTcpProxy(() => server.address()?.port);
  onTestFinished(() => {
    proxy.close();
    server.close();
  });
  const dial = () => connect(proxy.port, LOOPBACK);
  return { proxy, server, dial, heard: () => Buffer.concat(heard).toString() };
}

it("carries more than its window in order, while the delay changes", async () => {
  const { proxy, dial } = await echoBehindProxy();
  const bytes = randomBytes(12 << 20);
  proxy.set({ outboundMs: 40, inboundMs: 5 });
  const client = dial().end(bytes);
  client.once("readable", () => proxy.set({ inboundMs: 20 }));
  expect((await buffer(client)).equals(bytes)).toBe(true);
  await vi.waitFor(() => expect(proxy.connections()).toBe(0), 20_000);
});

it("delays each direction by at least what is set", async () => {
  const { proxy, dial } = await echoBehindProxy();
  proxy.set({ outboundMs: 60, inboundMs: 90 });
  const started = performance.now();
  await buffer(dial().end("ping"));
  expect(performance.now() - started).toBeGreaterThanOrEqual(150);
});

it("holds everything while silent, and delivers it when the link is back", async () => {
  const { proxy, dial, heard } = await echoBehindProxy();
  proxy.set({ cut: "silent" });
  const answer = buffer(dial().end("late"));
  await vi.waitFor(() => expect(proxy.connections()).toBe(1), 20_000);
  await sleep(100);
  expect(heard()).toBe("");
  proxy.set({});
  expect(String(await answer)).toBe("late");
});

it("resets open and new connections until the link is back", async () => {
  const { proxy, dial } = await echoBehindProxy();
  const client = dial();
  client.write("hello");
  await once(client, "data");
  proxy.set({ cut: "reset" });
  await expect(buffer(client)).rejects.toThrow("ECONNRESET");
  await expect(buffer(dial())).rejects.toThrow("ECONNRESET");
  proxy.set({});
  expect(String(await buffer(dial().end("again")))).toBe("again");
});

it("hangs up when the target is gone", async () => {
  const { proxy, server, dial } = await echoBehindProxy();
  server.close();
  await expect(buffer(dial())).rejects.toThrow("ECONNRESET");
  expect(proxy.connections()).toBe(0);
});
