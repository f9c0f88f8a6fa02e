/** A primary and two replicas over Kafka, beside a bare pipeline with the same payloads. */
import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { setTimeout as sleep } from "node:timers/promises";
import pg from "pg";
import { type Bench, bundled, until } from "./bench.ts";
import { type BenchFleet, connectTo, HOME, REGIONS, startBenchFleet } from "./bench-fleet.ts";
import { CONNECTIONS } from "./load.ts";
import { compare, percentile, timed } from "./measure.ts";

/** At the higher rate, the whole fleet on two cores has no CPU to spare. */
const KEYS_A_SECOND = [100, 20];
const BASELINE = "bare pipeline";

export async function replication(bench: Bench): Promise<void> {
  const { rounds, burst, lagMs } = bench.sizes;
  const fleet = await startBenchFleet(bench, REGIONS);
  await fleet.createKeys(1);
  const { event } = (await fleet.database.query("SELECT event FROM keyfleet.keys")).rows[0];
  const pipeline = await startPipeline(bench, event.length);

  const rate = (create) => async () => (burst * 1000) / (await timed(() => create(burst)));
  bench.report(
    await compare({
      ...{ what: "Keys created and SYNCHRONIZED in two replicas", unit: "keys/s", rounds },
      ours: rate(fleet.createKeys),
      baseline: [BASELINE, rate(pipeline.createKeys)],
    }),
  );

  const watched = await watchFleet(bench, fleet);
  for (const perSecond of KEYS_A_SECOND) {
    bench.report(
      await compare({
        ...{ what: `Replication lag, p99, at ${perSecond} keys/s`, unit: "ms", rounds },
        ours: () => lagOf(watched, perSecond, lagMs),
        baseline: [BASELINE, () => lagOf(pipeline, perSecond, lagMs)],
      }),
    );
  }
}

/** From the start of a write until both replicas have committed it, as Postgres notifies. */
async function lagOf({ write, arrivals }, perSecond: number, ms: number): Promise<number> {
  const begin = performance.now();
  const writes = [];
  for (let index = 0; index < (ms * perSecond) / 1000; index++) {
    await sleep(Math.max(begin + (index * 1000) / perSecond - performance.now(), 0));
    const at = performance.now();
    writes.push(write().then((id) => ({ id, at })));
  }
  const lags = [];
  for (const { id, at } of await Promise.all(writes)) {
    await until(() => arrivals.every((times) => times.has(id)), 10, 60_000);
    lags.push(Math.max(...arrivals.map((times) => times.get(id))) - at);
  }
  return percentile(lags, 0.99);
}

/** When each id was first notified in a database. */
async function arrivalsIn(bench: Bench, url: string, channel: string, idsIn) {
  const times = new Map<string, number>();
  const client = await connectTo(bench, url);
  client.on("notification", ({ payload }) => {
    for (const id of idsIn(payload)) if (!times.has(id)) times.set(id, performance.now());
  });
  await client.query(`LISTEN ${channel}`);
  return times;
}

async function watchFleet(bench: Bench, fleet: BenchFleet) {
  const call = fleet.caller(HOME);
  const watch = (region: string) =>
    arrivalsIn(
      bench,
      fleet.databaseUrl(region),
      "keyfleet_changes",
      (text) => JSON.parse(text)[1].keys,
    );
  return {
    arrivals: await Promise.all(REGIONS.slice(1).map(watch)),
    write: async () => (await call("CreateKey", fleet.newKey)).Key.KeyArn.split("/")[1],
  };
}

async function startPipeline(bench: Bench, payloadBytes: number) {
  const { postgres, brokers } = await bench.servers();
  const topic = `bench-bare-${randomBytes(4).toString("hex")}`;
  const urls = [];
  for (const [index, role] of ["relay", "replica", "replica"].entries()) {
    await postgres.ensureDatabase(`bare${index}`);
    const url = postgres.url(`bare${index}`);
    await (await connectTo(bench, url)).query(`CREATE TABLE keys (id text PRIMARY KEY, event text);
      CREATE TABLE outbox (LIKE keys INCLUDING ALL)`);
    const env = { PIPELINE: JSON.stringify({ role, url, brokers, topic }) };
    const stdio = ["ignore", "ignore", "inherit", "ipc"];
    await once(
      bench.spawn(process.execPath, [bundled("bare-pipeline")], { env, stdio }),
      "message",
    );
    urls.push(url);
  }
  const pool = new pg.Pool({ connectionString: urls[0], max: 10, idleTimeoutMillis: 0 });
  pool.on("error", () => {});
  bench.atEnd(() => pool.end());
  const watch = (url: string) => arrivalsIn(bench, url, "stored", (text) => text.split(" "));
  const arrivals = await Promise.all(urls.slice(1).map(watch));

  let written = 0;
  async function write(): Promise<string> {
    const id = randomBytes(8).toString("hex");
    const text = `WITH key AS (INSERT INTO keys VALUES ($1, $2)),
      event AS (INSERT INTO outbox VALUES ($1, $2)) SELECT pg_notify('outbox', '')`;
    const event = randomBytes(Math.round(payloadBytes * 0.75)).toString("base64");
    written += 1;
    await pool.query({ name: "write", text, values: [id, event] });
    return id;
  }
  async function createKeys(count: number): Promise<void> {
    const goal = written + count;
    const writer = async () => {
      while (written < goal) await write();
    };
    await Promise.all(Array.from({ length: CONNECTIONS }, writer));
    await until(() => arrivals.every((times) => times.size >= goal));
  }
  return { write, arrivals, createKeys };
}
