import { spawn } from "node:child_process";
import { cpSync, mkdirSync, mkdtempSync, rmSync, statSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, expect, it } from "vitest";
import { query } from "../../../../test/support/postgres.ts";
import { runningProcesses } from "../processes.ts";
import { startLocalPostgres } from "./start.ts";

// mkdtemp's mode is 0700, so under root the server's account cannot enter it.
const folder = mkdtempSync(join(tmpdir(), "keyfleet-"));
const dataDir = join(folder, `it's "long" $HOME ü`, ...Array(6).fill("x".repeat(200)));
const servers = [];
const start = async (options = {}) => {
  servers.push(await startLocalPostgres({ dataDir, ...options }));
  return servers.at(-1);
};

afterAll(async () => {
  for (const server of servers) await server.stop();
  rmSync(folder, { recursive: true, force: true });
});

it("starts after a half-done initdb, with safe settings and modes", async () => {
  mkdirSync(join(dataDir, "initdb-left/cluster/base"), { recursive: true });
  const server = await start({ settings: { work_mem: "7MB" } });
  await Promise.all([server.ensureDatabase("us-east-1"), server.ensureDatabase("us-east-1")]);
  const url = server.url("us-east-1");
  const show = async (name) => (await query(url, `show ${name}`))[0][name];
  expect(await show("fsync")).toBe("on");
  expect(await show("server_encoding")).toBe("UTF8");
  expect(await show("listen_addresses")).toBe("127.0.0.1");
  expect(await show("work_mem")).toBe("7MB");
  await expect(query(url.replace(/:\w+@/, ":wrong@"), "select")).rejects.toThrow(/password/);
  expect(statSync(join(dataDir, "password")).mode & 0o777).toBe(0o600);
  expect(statSync(folder).mode & 0o777).toBe(0o700);
  await query(url, "create table kept as select 42 as answer");
});

it("refuses a folder that is in use", async () => {
  await expect(start()).rejects.toThrow(`in use by process ${process.pid}`);
});

it("keeps data and URL across SIGKILL, and spares a stranger named in postmaster.pid", async () => {
  const before = servers.at(-1);
  await before.kill();
  const stranger = spawn("sleep", ["60"]);
  writeFileSync(join(dataDir, "cluster/postmaster.pid"), `${stranger.pid}\n`);
  await start({ port: before.port });
  expect(await query(before.url("us-east-1"), "table kept")).toEqual([{ answer: 42 }]);
  expect(stranger.signalCode).toBeNull();
  stranger.kill();
});

it("answers nothing while paused, and can be stopped then", async () => {
  const server = servers.at(-1);
  server.pause();
  const answer = query(server.url("postgres"), "select 1 as one");
  const silence = new Promise((resolve) => setTimeout(resolve, 300, "silent"));
  expect(await Promise.race([answer, silence])).toBe("silent");
  server.resume();
  expect(await answer).toEqual([{ one: 1 }]);
  server.pause();
  await server.stop();
  expect(runningProcesses().map(({ pid }) => pid)).not.toContain(server.pid);
});

it("starts on a copy of its folder, and names a taken port or a bad setting", async () => {
  const copy = join(folder, "copy");
  cpSync(dataDir, copy, { recursive: true });
  const server = await start({ dataDir: copy });
  expect(await query(server.url("us-east-1"), "table kept")).toEqual([{ answer: 42 }]);
  await expect(start({ port: server.port })).rejects.toThrow(`port ${server.port}: it is in use`);
  await expect(start({ settings: { no_such: 1 } })).rejects.toThrow(/unrecognized.*no_such/);
});
