/** The same work on a large fleet and on a small one, each of two regions that hold every key. */

import { spawn } from "node:child_process";
import { randomBytes, randomInt } from "node:crypto";
import { once } from "node:events";
import { promoteAll } from "@keyfleet/failover";
import { readinessAll } from "@keyfleet/failover/readiness-all";
import { KEYFLEET } from "../support/keyfleet.ts";
import { type Bench, until } from "./bench.ts";
import { type BenchFleet, HOME, REGIONS, startBenchFleet } from "./bench-fleet.ts";
import { drive } from "./load.ts";
import { compare, median, timed } from "./measure.ts";
import { memoryMb } from "./usage.ts";

const PAIR = REGIONS.slice(0, 2);
const SOAK_SAMPLES = 10;
const Tags = ["team", "stage", "owner"].map((Key) => ({ Key, Value: "issuing" }));

type Filled = BenchFleet & { arns: string[] };
const named = (count: number) => `${count.toLocaleString("en")} keys`;
const anyKey = ({ arns }: Filled) => arns[randomInt(arns.length)];
const peaksOf = ({ pids }: Filled) => pids.map((pid) => memoryMb(pid, "VmHWM"));

async function filledFleet(bench: Bench, count: number): Promise<Filled> {
  const fleet = await startBenchFleet(bench, PAIR, { mirror: true });
  console.error(`Creating ${named(count)}`);
  const arns = await fleet.createKeys(count, { Tags });
  const request = (index: number) =>
    arns[index] && fleet.sign("CreateAlias", { AliasName: `alias/n${index}`, KeyArn: arns[index] });
  await drive({ endpoint: fleet.endpoint, request });
  await fleet.synchronized();
  return { ...fleet, arns };
}

/** In pages, as the command does it. */
async function readiness(bench: Bench, fleet: Filled): Promise<void> {
  await quiet(fleet);
  await fleet.converged();
  const steps = [];
  async function readinessStep(input) {
    const start = performance.now();
    const step = await fleet.operator("readinessStep", input);
    steps.push(performance.now() - start);
    return step;
  }
  const ms = await timed(async () => {
    const { findings } = await readinessAll({ readinessStep }, { lose: HOME });
    if (findings.length > 0) throw new Error(findings[0].problem);
  });
  const what = `readiness, ${named(fleet.arns.length)} with an alias and three tags`;
  bench.report({ what, unit: "ms", value: ms });
  bench.report({ what: "Its slowest call", unit: "ms", value: Math.max(...steps) });
  const value = Math.max(...peaksOf(fleet));
  bench.report({ what: "Peak memory of any process by its end", unit: "MB", value });
}

export async function scale(bench: Bench): Promise<void> {
  const [few, some, many] = bench.sizes.fleets;
  const [small, large] = [await filledFleet(bench, few), await filledFleet(bench, many)];
  await readiness(bench, large);
  await latencies(bench, large, small);
  await listing(bench, large);
  await small.createKeys(Math.max(some - (await small.operator("status")).keys, 0));
  await wholeRegions(bench, large, small, named(some));
  await soak(bench, large);
  const value = Math.max(...peaksOf(large));
  bench.report({ what: `Peak memory of any process, ${named(many)}`, unit: "MB", value });
}

async function latencies(bench: Bench, large: Filled, small: Filled): Promise<void> {
  const { rounds, calls, fleets } = bench.sizes;
  const medianOf = async (count: number, work: () => Promise<unknown>) => {
    const times = [];
    while (times.length < count) times.push(await timed(work));
    return median(times);
  };
  const aws = (operation: string, input, count: number) => (fleet: Filled) => {
    const call = fleet.caller(HOME);
    return medianOf(count, () => call(operation, input(fleet)));
  };
  const operator =
    (method: string, input = {}) =>
    (fleet: Filled) =>
      medianOf(Math.ceil(calls / 10), () => fleet.operator(method, input));
  const paging = async (fleet: Filled) => {
    const call = fleet.caller(HOME);
    let NextToken: string | undefined;
    return medianOf(calls, async () => ({ NextToken } = await call("ListKeys", { NextToken })));
  };
  const measures = {
    GetKey: aws("GetKey", (fleet) => ({ KeyIdentifier: anyKey(fleet) }), calls),
    "A ListKeys page": paging,
    status: operator("status"),
    "A page of the console's keys": operator("keyTable"),
    CreateKey: aws("CreateKey", ({ newKey }) => newKey, Math.ceil(calls / 6)),
  };
  for (const [name, measure] of Object.entries(measures)) {
    const baseline = [named(fleets[0]), () => measure(small)];
    const what = `${name}, ${named(fleets[2])}`;
    bench.report(await compare({ what, unit: "ms", rounds, ours: () => measure(large), baseline }));
  }
  const search = () => large.operator("keyTable", { search: "matches no key" });
  const value = await medianOf(rounds, search);
  bench.report({ what: `A search in the console, ${named(fleets[2])}`, unit: "ms", value });
}

/** The real command, whose lines are counted and dropped. */
async function listing(bench: Bench, fleet: Filled): Promise<void> {
  const { keys } = await fleet.operator("status");
  let [lines, peakMb] = [0, 0];
  const ms = await timed(async () => {
    const args = [...KEYFLEET.slice(1), "keys", "list", "--csv", "--config", fleet.path];
    const child = spawn(KEYFLEET[0], args, { stdio: ["ignore", "pipe", "inherit"] });
    child.stdout.on("data", (chunk) => {
      lines += chunk.toString().split("\n").length - 1;
      try {
        peakMb = memoryMb(child.pid, "VmHWM");
      } catch {
        // The command has ended ahead of its last output.
      }
    });
    const [code] = await once(child, "close");
    if (code !== 0 || lines !== keys + 1) throw new Error(`Listed ${lines - 1} of ${keys} keys.`);
  });
  const what = `keys list, ${named(bench.sizes.fleets[2])}`;
  bench.report({ what, unit: "ms", value: ms });
  bench.report({ what: `Peak memory of ${what}`, unit: "MB", value: peakMb });
  const value = Math.max(...peaksOf(fleet));
  bench.report({ what: `Peak memory of any service after ${what}`, unit: "MB", value });
}

/** A rebuild is followed by an announcement, which must not count against the next round. */
async function quiet(fleet: Filled): Promise<void> {
  await until(async () => {
    const { rows } = await fleet.database.query("SELECT state FROM keyfleet.region_state");
    const { announcedAllAt, announcements, links } = JSON.parse(rows[0].state);
    return announcedAllAt && announcements.length === 0 && !links[HOME]?.backlog;
  }, 200);
  await until(async () => {
    const { links } = await fleet.operator("status");
    return links.every(({ backlog, lagMs }) => !backlog && lagMs < 1000);
  }, 200);
}

async function wholeRegions(bench: Bench, large: Filled, small: Filled, smaller: string) {
  const { longRounds: rounds, fleets } = bench.sizes;
  const perKey = (work: (fleet: Filled) => Promise<number>) => async (fleet: Filled) => {
    await Promise.all([large, small].map(quiet));
    const { keys } = await fleet.converged();
    let done = 0;
    const ms = await timed(async () => (done = await work(fleet)));
    if (done !== keys) throw new Error(`Only ${done} of ${keys} keys were dealt with.`);
    console.error(
      `${named(keys)} in ${Math.round(ms / 1000)} s; peak MB: ${peaksOf(fleet).map(Math.round).join(" ")}`,
    );
    await fleet.converged();
    return (ms * 1000) / keys;
  };
  const directions = new Map([large, small].map((fleet) => [fleet, PAIR.toReversed()]));
  const measures = {
    "A rebuild": perKey(async (fleet) => (await fleet.rebuild()).keys),
    "A planned promotion": perKey(async (fleet) => {
      const [from, to] = directions.get(fleet).reverse();
      const promote = (request) => fleet.operator("promote", request);
      return (await promoteAll({ promote }, { from, to })).promoted;
    }),
  };
  for (const [name, measure] of Object.entries(measures)) {
    bench.report(
      await compare({
        ...{ what: `${name}, ${named(fleets[2])}`, unit: "µs/key", rounds, warmUp: false },
        ours: () => measure(large),
        baseline: [smaller, () => measure(small)],
      }),
    );
  }
}

/** Uses, reads, stops and starts, on keys picked at random from far more than the cache holds. */
async function soak(bench: Bench, fleet: Filled): Promise<void> {
  const { soakMs, fleets } = bench.sizes;
  const switched = await fleet.createKeys(50);
  const request = (index: number) => {
    if (index % 50 === 0) {
      const operation = randomInt(2) ? "StopKeyUsage" : "StartKeyUsage";
      return fleet.sign(operation, { KeyIdentifier: switched[randomInt(switched.length)] });
    }
    const KeyIdentifier = anyKey(fleet);
    if (index % 5 === 0) return fleet.sign("GetKey", { KeyIdentifier });
    const PlainText = randomBytes(32).toString("hex");
    const EncryptionAttributes = { Symmetric: { Mode: "ECB" } };
    return fleet.sign("EncryptData", { KeyIdentifier, PlainText, EncryptionAttributes });
  };
  const samples = [];
  while (samples.length < SOAK_SAMPLES) {
    const ms = soakMs / SOAK_SAMPLES;
    const rate = await drive({ endpoint: fleet.endpoint, request, ms, connections: 8 });
    samples.push(fleet.pids.map((pid) => memoryMb(pid, "VmRSS")));
    console.error(`${Math.round(rate)} calls/s; MB: ${samples.at(-1).map(Math.round).join(" ")}`);
  }
  const thirds = [samples.slice(0, 3), samples.slice(-3)];
  for (const [index, role] of ["key service", "replicator"].entries()) {
    const [first, last] = thirds.map((part) => median(part.map((sample) => sample[index])));
    const what = `Memory of the ${role} at the end of the soak, ${named(fleets[2])}`;
    bench.report({ what, unit: "MB", value: last, baseline: { name: "its start", value: first } });
  }
}
