import { afterEach, beforeEach, expect, it, vi } from "vitest";
import { systemClock } from "../process/system.ts";
import { FloodGuard } from "./flood-guard.ts";
import { jsonLogger } from "./json-logger.ts";

let lines: Record<string, unknown>[];
let guard: FloodGuard;
beforeEach(() => {
  vi.useFakeTimers();
  lines = [];
  guard = new FloodGuard(
    jsonLogger((line) => lines.push(JSON.parse(line))),
    systemClock,
  );
});
afterEach(() => vi.useRealTimers());

it("counts what it leaves out, passes a new cause, and starts afresh each minute", () => {
  for (let at = 0; at < 500; at++) guard.warn("Call failed", { cause: "away", requestId: at });
  guard.warn("Call failed", { cause: "full" });
  expect(lines.map(({ cause }) => cause)).toEqual([...Array(20).fill("away"), "full"]);
  vi.advanceTimersByTime(60_000);
  guard.warn("Call failed", { cause: "away" });
  expect(lines.slice(21)).toMatchObject([
    { level: "warn", message: "Lines were left out", like: "Call failed", count: 480 },
    { message: "Call failed", cause: "away" },
  ]);
});

it("bounds causes that a caller makes up, and still passes another message", () => {
  for (let at = 0; at < 5000; at++) guard.warn("Signature refused", { cause: `number ${at}` });
  guard.error("Internal error", { cause: "TypeError" });
  guard.close();
  expect(lines.slice(70)).toMatchObject([{ cause: "TypeError" }, { count: 4930 }]);
  expect(vi.getTimerCount()).toBe(0);
});
