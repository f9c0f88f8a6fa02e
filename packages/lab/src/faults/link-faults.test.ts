import { MemoryLog } from "@keyfleet/log";
import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { LinkFaults } from "./link-faults.ts";

const clock = {
  now: () => Date.now(),
  calendarNow: () => Date.now(),
  schedule(delayMs, callback) {
    const timer = setTimeout(callback, delayMs);
    return () => clearTimeout(timer);
  },
};
let faults: LinkFaults;
let logs: Record<string, ReturnType<LinkFaults["logOf"]>>;

beforeEach(() => {
  vi.useFakeTimers({ now: 0 });
  const log = new MemoryLog({ clock });
  faults = new LinkFaults(clock);
  logs = Object.fromEntries([..."abc"].map((region) => [region, faults.logOf(region, log)]));
});
afterEach(() => void vi.useRealTimers());

const write = (text) => logs.a.append("a", [Buffer.from(text)]);

/** Reads a's topic until `count` records have come, and notes when each did. */
async function follow(reader, count) {
  const arrivals = {};
  let cursor: string | undefined;
  while (Object.keys(arrivals).length < count) {
    const batch = await logs[reader].read("a", { cursor, limit: 100, waitMs: 300 });
    for (const { value } of batch.records) arrivals[value.toString()] = Date.now();
    cursor = batch.cursor;
  }
  return arrivals;
}

it("delays each record on one link by the same time, for a read that was waiting too", async () => {
  const [late, prompt] = [follow("b", 3), follow("c", 3)];
  await vi.advanceTimersByTimeAsync(10);
  faults.add({ kind: "delay", from: "a", to: "b", ms: 1000 });
  for (const text of ["x", "y", "z"]) {
    await write(text);
    await vi.advanceTimersByTimeAsync(100);
  }
  await vi.advanceTimersByTimeAsync(2000);
  expect(await prompt).toEqual({ x: 10, y: 110, z: 210 });
  expect(await late).toEqual({ x: 1010, y: 1110, z: 1210 });
});

it("lets held records go when the faults are cleared", async () => {
  faults.add({ kind: "delay", from: "a", to: "b", ms: 60_000 });
  const arrivals = follow("b", 1);
  await write("x");
  await vi.advanceTimersByTimeAsync(50);
  faults.clear();
  expect(await arrivals).toEqual({ x: 50 });
});

it("cuts an isolated region off both ways, a waiting read included, and loses nothing", async () => {
  const waiting = expect(follow("b", 1)).rejects.toThrow("b cannot reach the log");
  await vi.advanceTimersByTimeAsync(10);
  faults.add({ kind: "isolate", region: "b" });
  await write("x");
  await waiting;
  await expect(logs.b.append("b", [Buffer.from("y")])).rejects.toThrow("cannot reach");
  faults.clear();
  expect(await follow("b", 1)).toEqual({ x: 10 });
});
