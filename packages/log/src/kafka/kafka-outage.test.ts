import { cpSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, it, onTestFinished, vi } from "vitest";
import {
  describeWithOwnKafka,
  readAllRecords,
  sharedBrokers,
} from "../../../../test/support/kafka.ts";
import { startTcpProxy } from "../../../lab/src/chaos/tcp-proxy.ts";
import { buffers, texts } from "../testing/log-contract.ts";

const read = (log, region, cursor, waitMs = 0) => log.read(region, { cursor, limit: 100, waitMs });
const eventually = (call) => vi.waitFor(call, { timeout: 40_000, interval: 100 });

describeWithOwnKafka("KafkaLog when its broker fails", (kafka) => {
  /** Calls fail during the fault; after it the same log goes on from the same cursor. */
  async function survives(region, options, { begin, end, error }) {
    const log = kafka.openLog({ timeoutMs: 1000, ...options });
    await eventually(() => log.prepare(region));
    await eventually(() => log.append(region, buffers("before")));
    const { cursor } = await eventually(() => read(log, region));
    const waiting = read(log, region, cursor, 600_000).catch((failure) => failure);
    await begin();
    const calls = await Promise.allSettled([
      ...Array.from({ length: 100 }, () => log.append(region, buffers("unknown"))),
      read(log, region, cursor),
    ]);
    const waited = await waiting;
    await end();
    for (const call of calls) expect(call.reason?.message).toMatch(error);
    expect(waited).toBeInstanceOf(Error);
    await eventually(() => log.append(region, buffers("after")));
    const batch = await eventually(() => read(log, region, cursor));
    expect(batch.gap).toBe(false);
    expect(texts(batch).find((text) => text !== "unknown")).toBe("after");
    return log;
  }

  it("survives a killed broker", async () => {
    await survives("killed", undefined, {
      begin: kafka.broker.kill,
      end: kafka.broker.restart,
      error: /Kafka topic .*killed: /,
    });
  });

  it("survives a paused broker", async () => {
    await survives("paused", undefined, {
      begin: () => process.kill(kafka.broker.pid, "SIGSTOP"),
      end: () => process.kill(kafka.broker.pid, "SIGCONT"),
      error: /no answer in 1000 ms/,
    });
  });

  it("survives a silent link, and leaves no socket open", async () => {
    const proxy = await startTcpProxy(() => kafka.broker.port);
    onTestFinished(proxy.close);
    const cluster = { brokers: kafka.brokers, mapAddress: () => `127.0.0.1:${proxy.port}` };
    const log = await survives(
      "cut",
      { clusterOf: () => cluster },
      {
        begin: () => proxy.set({ cut: "silent" }),
        end: () => proxy.set({}),
        error: /no answer in 1000 ms/,
      },
    );
    expect(proxy.connections()).toBeGreaterThan(0);
    await log.close();
    await eventually(() => expect(proxy.connections()).toBe(0));
  });

  it("names an advertised address that is out of reach", async () => {
    const proxy = await startTcpProxy(() => undefined);
    onTestFinished(proxy.close);
    const routes = { "given:9092": kafka.brokers[0] };
    const mapAddress = (address) => routes[address] ?? `127.0.0.1:${proxy.port}`;
    const log = kafka.openLog({ clusterOf: () => ({ brokers: ["given:9092"], mapAddress }) });
    await kafka.openLog().append("hidden", buffers("a"));
    const cause = `broker ${kafka.brokers[0]} (as advertised)`;
    await expect(read(log, "hidden")).rejects.toThrow(cause);
    await expect(log.append("hidden", buffers("a"))).rejects.toThrow(cause);
  });

  it("refuses brokers of two clusters", async () => {
    const brokers = [...kafka.brokers, ...(await sharedBrokers())];
    const log = kafka.openLog({ clusterOf: () => ({ brokers }) });
    await eventually(() => expect(read(log, "mixed")).rejects.toThrow("different clusters"));
  }, 300_000);

  it("reports a broker that lost its newest records and has written over them", async () => {
    const log = kafka.openLog();
    const partition = join(kafka.dataDir, "topics", `${kafka.topicPrefix}.rewound-0`);
    const backup = join(kafka.dataDir, "backup");
    await log.append("rewound", buffers("kept"));
    cpSync(partition, backup, { recursive: true });
    await log.append("rewound", buffers("lost"));
    const { cursor } = await read(log, "rewound");
    await kafka.broker.kill();
    rmSync(partition, { recursive: true });
    cpSync(backup, partition, { recursive: true });
    await kafka.broker.restart();
    expect(await readAllRecords(log, "rewound")).toEqual(buffers("kept"));
    expect((await read(log, "rewound", cursor)).gap).toBe(true);
    await log.append("rewound", buffers("new", "newer"));
    const batch = await read(log, "rewound", cursor);
    expect([batch.gap, texts(batch)]).toEqual([true, ["kept", "new", "newer"]]);
  });
});
