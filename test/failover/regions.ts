/** Regions put together part by part, so that a test can take any part away. */

import { randomBytes } from "node:crypto";
import { DEFAULT_SETTINGS, type FleetSettings, SecretBytes } from "@keyfleet/domain";
import { fleetOperator } from "@keyfleet/failover";
import { FULL_ACCESS, invoke, openRegion, regionOperator } from "@keyfleet/key-service";
import { Replicator, rebuildRegion } from "@keyfleet/replicator";
import { identityOf, Keyring } from "@keyfleet/sealing";
import { PostgresStore } from "@keyfleet/store";
import { expect, onTestFinished } from "vitest";
import { LinkFaults } from "../../packages/lab/src/faults/link-faults.ts";
import { systemClock, systemRandom } from "../../packages/runtime/src/process/system.ts";
import { DATA_KEY, eventually } from "../support/fleet.ts";
import type { TestKafka } from "../support/kafka.ts";
import { createTestDatabase, query } from "../support/postgres.ts";

export const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
const ACCOUNT = "111122223333";
const CALLER = { accountId: ACCOUNT, name: "test", policies: FULL_ACCESS };
const ECB = { Symmetric: { Mode: "ECB" } };

export const arnIn = (region: string, keyId: string) =>
  `arn:aws:payment-cryptography:${region}:${ACCOUNT}:key/${keyId}`;

/** Three regions on the test run's Postgres and Kafka. They stop when the test ends. */
export async function startRegions(kafka: TestKafka, overrides: Partial<FleetSettings> = {}) {
  const settings = { ...DEFAULT_SETTINGS, heartbeatMs: 400, ...overrides };
  const log = kafka.openLog({
    topicPrefix: `${kafka.topicPrefix}-${randomBytes(4).toString("hex")}`,
  });
  const faults = new LinkFaults(systemClock);
  let calendarAheadMs = 0;
  const clock = { ...systemClock, calendarNow: () => Date.now() + calendarAheadMs };
  const note = (message, fields) => process.env.DEBUG && console.log(message, fields);
  const logger = { info: note, warn: note, error: (...line) => console.error(...line) };
  const secrets = new Map();
  const urls = new Map<string, string>();
  const running = new Map();
  const partsOf = (name: string) => running.get(name);

  const members = () =>
    [...secrets].map(([region, rootKeys]) => {
      return { region, identities: rootKeys.map((rootKey) => identityOf(region, rootKey)) };
    });
  const contentsOf = (region: string) => ({ rootKeys: secrets.get(region), members: members() });

  async function start(name: string) {
    const store = await PostgresStore.open({ region: name, connectionString: urls.get(name) });
    const keyring = new Keyring({ region: name, random: systemRandom, ...contentsOf(name) });
    const parts = { store, keyring, clock, random: systemRandom, logger, settings };
    const context = { ...parts, log: faults.logOf(name, log) };
    const region = openRegion({
      ...parts,
      principals: () => [{ ...CALLER, accessKeyIds: [] }],
      rebuild: () => rebuildRegion(context),
    });
    running.set(name, { ...context, region, replicator: new Replicator(context, name) });
  }

  async function stop(name: string) {
    const { replicator, region, store } = partsOf(name);
    await replicator.stop();
    await region.close();
    await store.close();
  }

  async function join(...names: string[]) {
    for (const name of names) {
      secrets.set(name, [new SecretBytes(randomBytes(32))]);
      urls.set(name, await createTestDatabase());
    }
    for (const [name, { keyring }] of running) keyring.reload(contentsOf(name));
    await Promise.all(names.map(start));
  }

  const call = async (name: string, operation: string, body = {}, invocationId?: string) => {
    const output = await invoke({
      region: partsOf(name).region,
      caller: CALLER,
      operation,
      body,
      invocationId,
    });
    return JSON.parse(JSON.stringify(output));
  };
  const onKey = async (name: string, operation: string, keyId: string, more = {}) =>
    (await call(name, operation, { KeyIdentifier: arnIn(name, keyId), ...more })).Key;
  const operator = fleetOperator({
    regions: () => [...secrets.keys()],
    operator: (name) => regionOperator(partsOf(name).region),
  });
  const converged = () =>
    eventually(async () => expect((await operator.status({})).problems).toEqual([]));

  const databaseOf = (name: string) => new URL(urls.get(name)).pathname.slice(1);
  const administer = (statement: string) =>
    query(new URL("/postgres", urls.get(A)).href, statement);
  const dropDatabase = (name: string) =>
    administer(`drop database ${databaseOf(name)} with (force)`);

  onTestFinished(() => Promise.all([...running.keys()].map(stop)));
  await join(A, B, C);
  await converged();

  return {
    ...{ log, faults, operator, urls, start, stop, join, partsOf, call, onKey, converged },
    dropDatabase,
    contentsOf,
    /** The region's config alone has the others retired. Gives the function that mends it. */
    retirePeersOf(name: string) {
      const mistaken = members().map((member) => ({ ...member, retired: member.region !== name }));
      partsOf(name).keyring.reload({ ...contentsOf(name), members: mistaken });
      return () => partsOf(name).keyring.reload(contentsOf(name));
    },
    advanceCalendar(days: number) {
      calendarAheadMs += days * 86_400_000;
    },
    /** Gives the function that puts the backup in the database's place. */
    async backUp(name: string) {
      const database = databaseOf(name);
      await stop(name);
      await administer(`create database ${database}_backup template ${database}`);
      await start(name);
      return async () => {
        await stop(name);
        await dropDatabase(name);
        await administer(`create database ${database} template ${database}_backup`);
        await start(name);
      };
    },
    /** Gives the id of a new AES data key. */
    async createKey(name: string, ReplicationRegions: string[], more = {}): Promise<string> {
      const input = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions, ...more };
      return (await call(name, "CreateKey", input)).Key.KeyArn.split("/")[1];
    },
    async encrypt(name: string, keyId: string): Promise<string> {
      const input = { PlainText: "00".repeat(16), EncryptionAttributes: ECB };
      return (await call(name, "EncryptData", { KeyIdentifier: arnIn(name, keyId), ...input }))
        .CipherText;
    },
  };
}

export type Regions = Awaited<ReturnType<typeof startRegions>>;

/** Repeats `step` in several loops at once, until the returned function is called. */
export function keepDoing(loops: number, step: (loop: number) => Promise<unknown>) {
  let going = true;
  const all = Array.from({ length: loops }, async (_, loop) => {
    while (going) {
      await step(loop);
      await new Promise((resolve) => setTimeout(resolve, 5));
    }
  });
  return () => {
    going = false;
    return Promise.all(all);
  };
}

export { DATA_KEY, eventually };
