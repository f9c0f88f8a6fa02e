/** Bugs that the simulator has found, each as the schedule that showed it. */
import { expect, it } from "vitest";
import { scenarioSchema, simulate } from "../../packages/lab/src/index.ts";

const [A, B] = ["us-east-1", "us-east-2"];

const SCHEDULES = {
  "a retired region's stop that is read late goes into the reader's own topic": {
    regions: [A, B],
    workload: { writesPerSecond: 0 },
    timeline: [
      { at: "1s", do: "wrong-identity", from: A, to: B, for: "12s" },
      { at: "2s", do: "call", region: A, operation: "StopKeyUsage" },
      { at: "5s", do: "lose-region", region: A, keepTopic: true },
    ],
    duration: "16s",
  },
  "a read that waits out an outage is not answered from another database": {
    regions: [A, B],
    workload: { writesPerSecond: 0, usesPerSecond: 0 },
    timeline: [
      { at: "0s", do: "call", region: A, operation: "StopKeyUsage" },
      { at: "1s", do: "crash", region: A, process: "replicator", for: "15s" },
      { at: "1s", do: "database-outage", region: A, for: "12s" },
      { at: "5s", do: "lose-database", region: A },
      { at: "3s", do: "call", region: B, operation: "TagResource", key: 1 },
    ],
    duration: "20s",
  },
  "a lost acknowledgement is asked for again after the primary's clock has stepped back": {
    regions: [A, B],
    timeline: [
      { at: "0s", do: "skew", region: A, by: "10m", for: "8s" },
      { at: "0s", do: "flaky-log", region: B, lose: 1, for: "10s" },
    ],
    duration: "10s",
  },
  "a rebuild keeps a write whose overtaking only the new database has heard of": {
    regions: [A, B],
    workload: { writesPerSecond: 0 },
    timeline: [
      { at: "1s", do: "cut", from: A, to: B, both: true, for: "8s" },
      { at: "2s", do: "call", region: A, operation: "DeleteKey" },
      { at: "3s", do: "promote", from: A, to: B, force: true },
      { at: "7s", do: "pause", region: A, process: "replicator", for: "4s" },
      { at: "8s", do: "expire-log", region: A },
      { at: "9100ms", do: "rebuild", region: A },
    ],
    duration: "12s",
  },
  "the quarantine is read again when the config was mended while the topic was away": {
    regions: [A, B],
    workload: { writesPerSecond: 0 },
    timeline: [
      { at: "3900ms", do: "wrong-identity", from: A, to: B, for: "8s" },
      { at: "3950ms", do: "call", region: A, operation: "StopKeyUsage" },
      { at: "4200ms", do: "log-outage", region: A, for: "12s" },
    ],
    duration: "18s",
  },
  "a copy is sealed anew that went to a wrong identity which the replicator never saw": {
    regions: [A, B],
    workload: { writesPerSecond: 0 },
    timeline: [
      { at: "3s", do: "crash", region: A, process: "replicator", for: "4s" },
      { at: "4s", do: "wrong-identity", from: B, to: A, for: "2s" },
      { at: "5s", do: "call", region: A, operation: "StopKeyUsage" },
    ],
    duration: "10s",
  },
  "an overtaken Deny reaches the new primary although the log lost it twice": {
    regions: [A, B],
    mirror: true,
    workload: { writesPerSecond: 0, nameChangesPerSecond: 0 },
    timeline: [
      { at: "1s", do: "flaky-log", region: A, lose: 1, for: "12s" },
      { at: "1s", do: "cut", from: B, to: A, for: "9s" },
      { at: "2s", do: "call", region: A, operation: "PutResourcePolicy" },
      { at: "3s", do: "promote", from: A, to: B, force: true },
    ],
    duration: "14s",
  },
  "a rebuild keeps a Deny whose overtaking only the new database has heard of": {
    regions: [A, B],
    mirror: true,
    workload: { writesPerSecond: 0, nameChangesPerSecond: 0 },
    timeline: [
      { at: "1s", do: "cut", from: A, to: B, both: true, for: "8s" },
      { at: "2s", do: "call", region: A, operation: "PutResourcePolicy" },
      { at: "3s", do: "promote", from: A, to: B, force: true },
      { at: "7s", do: "pause", region: A, process: "replicator", for: "4s" },
      { at: "8s", do: "expire-log", region: A },
      { at: "9100ms", do: "rebuild", region: A },
    ],
    duration: "12s",
  },
};

it.each(Object.entries(SCHEDULES))("%s", async (name, { seeds = [1, 2], ...schedule }) => {
  for (const seed of seeds) {
    const { result } = await simulate(
      scenarioSchema.parse({ name: name.slice(0, 80), ...schedule }),
      seed,
    );
    expect(result.violations).toEqual([]);
  }
});
