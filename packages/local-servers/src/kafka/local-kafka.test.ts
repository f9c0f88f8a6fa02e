import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { build } from "esbuild";
import { afterEach, expect, it, onTestFinished, vi } from "vitest";
import { describeWithOwnKafka, readAllRecords } from "../../../../test/support/kafka.ts";
import { buffers } from "../../../log/src/testing/log-contract.ts";
import { claimPorts } from "../ports.ts";
import { endOrphan } from "./broker-process.ts";
import { startLocalKafka } from "./local-kafka.ts";
import { findKafkaSource, provideKafka } from "./provide-kafka.ts";

afterEach(() => vi.unstubAllEnvs());

function scratchFolder() {
  const folder = mkdtempSync(join(tmpdir(), "keyfleet-test-kafka-"));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

describeWithOwnKafka("a local Kafka", (kafka) => {
  it("refuses a data folder or a port that is in use", async () => {
    await expect(startLocalKafka({ dataDir: kafka.dataDir })).rejects.toThrow(
      `is in use by process ${process.pid}`,
    );
    const { port } = kafka.broker;
    await expect(startLocalKafka({ dataDir: scratchFolder(), port })).rejects.toThrow(
      `port ${port}: it is in use`,
    );
  });

  it("ends a broker whose starter is gone, and keeps its data", async () => {
    await kafka.openLog().append("a", buffers("kept"));
    const { pid, port } = kafka.broker;
    writeFileSync(join(kafka.dataDir, "broker.pid"), `${pid} 0\n`);
    const successor = await startLocalKafka({ dataDir: kafka.dataDir, port });
    onTestFinished(successor.kill);
    expect(() => process.kill(pid, 0)).toThrow("ESRCH");
    expect(await readAllRecords(kafka.openLog(), "a")).toEqual(buffers("kept"));
    await successor.stop();
    expect(() => process.kill(successor.pid, 0)).toThrow("ESRCH");
  });

  it("goes when the process that started it is killed", async () => {
    const script = join(scratchFolder(), "starter.mjs");
    const contents = `import { startLocalKafka } from "./local-kafka.ts";
      console.log(String((await startLocalKafka({ dataDir: process.argv[2] })).port));`;
    const stdin = { contents, resolveDir: import.meta.dirname };
    await build({ stdin, bundle: true, format: "esm", platform: "node", outfile: script });
    await kafka.broker.kill();
    const starter = spawn(process.execPath, [script, kafka.dataDir]);
    onTestFinished(() => starter.kill("SIGKILL"));
    const port = Number(String(await once(starter.stdout, "data")));
    await expect(claimPorts({ port })).rejects.toThrow("in use");
    starter.kill("SIGKILL");
    await vi.waitFor(() => claimPorts({ port }), { timeout: 20_000 });
  });
});

it("spares a process that has only the id of a former broker", async () => {
  const dataDir = scratchFolder();
  const bystander = spawn(process.execPath, ["-e", "setInterval(() => {}, 1000)"]);
  const exited = once(bystander, "exit");
  writeFileSync(join(dataDir, "broker.pid"), `${bystander.pid} 0\n`);
  await endOrphan(dataDir);
  bystander.kill("SIGTERM");
  expect(await exited).toEqual([null, "SIGTERM"]);
});

it("takes KAFKA_BROKERS before anything else", async () => {
  vi.stubEnv("KAFKA_BROKERS", " one:9092, [::1]:9093 ");
  expect((await provideKafka()).brokers).toEqual(["one:9092", "[::1]:9093"]);
  vi.stubEnv("KAFKA_BROKERS", "one");
  await expect(provideKafka()).rejects.toThrow('must be host:port, not "one"');
});

it("says what to install when there is no way to run Kafka", async () => {
  for (const name of ["KAFKA_BROKERS", "JAVA_HOME"]) vi.stubEnv(name, "");
  vi.stubEnv("PATH", "/nonexistent");
  vi.stubEnv("KEYFLEET_NO_DOCKER", "1");
  expect(findKafkaSource()).toBeUndefined();
  await expect(provideKafka()).rejects.toThrow("needs Java 17 or newer");
});
