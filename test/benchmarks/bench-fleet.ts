/** A deployed fleet under test: a key service and a replicator for each region. */
import { randomBytes } from "node:crypto";
import { callOperator } from "@keyfleet/operator-api";
import pg from "pg";
import { initDeployment } from "../support/deployment.ts";
import { keyAttributes } from "../support/key-attributes.ts";
import { type Bench, until } from "./bench.ts";
import { awsRequests, drive } from "./load.ts";

export const REGIONS = ["us-east-1", "us-east-2", "us-west-2"];
export const [HOME] = REGIONS;

/** What a careful team would write: named actions, and a denial with a condition. */
const POLICY = {
  Statement: [
    {
      Effect: "Allow",
      Action: [
        "*Key",
        "*Keys",
        "*Data",
        "*KeyUsage",
        "Verify*",
        "Get*",
        "TagResource",
        "*Alias",
      ].map((name) => `payment-cryptography:${name}`),
      Resource: "*",
    },
    {
      Effect: "Deny",
      Action: "payment-cryptography:*",
      Resource: "arn:aws:payment-cryptography:*:*:key/*",
      Condition: { StringLike: { "payment-cryptography:RequestAlias": "alias/retired-*" } },
    },
  ],
};

export async function connectTo(bench: Bench, url: string): Promise<pg.Client> {
  const client = new pg.Client(url);
  await client.connect();
  bench.atEnd(() => client.end());
  return client;
}

/** `command` stands for `keyfleet`. */
export async function startBenchFleet(bench: Bench, regions: string[], { command, mirror } = {}) {
  const { postgres, brokers } = await bench.servers();
  const name = `bench-${randomBytes(4).toString("hex")}`;
  const fleet = await initDeployment({ regions, brokers, postgres: postgres.url(name), command });
  bench.atEnd(fleet.stop);
  await fleet.edit((config) => {
    config.name = name;
    config.settings.durability = "local";
    config.settings.mirror = mirror;
    config.accounts[0].principals[0].policies = [POLICY];
  });
  const processes = [];
  for (const region of regions) {
    processes.push(...(await Promise.all([fleet.serve(region), fleet.replicate(region)])));
  }
  bench.atEnd(() => Promise.all(processes.map((each) => each.stop())));
  for (const each of processes) each.ignoreLog();
  await fleet.converged();

  const [endpoint] = fleet.regionOf(HOME).endpoints;
  const sign = awsRequests(endpoint, HOME, fleet.admin);
  const database = await connectTo(bench, fleet.databaseUrl(HOME));
  const newKey = {
    KeyAttributes: keyAttributes("D0", "B", "AES_256"),
    Exportable: true,
    ReplicationRegions: regions.length > 1 ? regions.slice(1) : undefined,
  };
  const token = fleet.secret("shared/admin-token");
  const authorization = `Bearer ${token}`;

  /** No key of the home region lacks a replica's acknowledgement. */
  const synchronized = () =>
    until(async () => {
      const text = "SELECT FROM keyfleet.keys WHERE awaiting IS NOT NULL ORDER BY key_id LIMIT 1";
      return (await database.query(text)).rowCount === 0;
    }, 20);

  return {
    ...{ ...fleet, endpoint, sign, database, newKey, synchronized },
    pids: processes.map(({ pid }) => pid),
    /** Gives their ARNs once all are SYNCHRONIZED. */
    async createKeys(count: number, more = {}): Promise<string[]> {
      const arns = [];
      await drive({
        endpoint,
        request: (index) => (index < count ? sign("CreateKey", { ...newKey, ...more }) : undefined),
        onAnswer: (body) => arns.push(JSON.parse(body.toString()).Key.KeyArn),
      });
      await synchronized();
      return arns;
    },
    /** `fetch` would give up after five minutes. */
    rebuild: () => callOperator({ endpoint, token }, "rebuild", { region: HOME }),
    async operator(method: string, input = {}) {
      const request = { method: "POST", headers: { authorization }, body: JSON.stringify(input) };
      const answer = await fetch(`${endpoint}/operator/v1/${method}`, request);
      if (!answer.ok) throw new Error(await answer.text());
      return answer.json();
    },
  };
}

export type BenchFleet = Awaited<ReturnType<typeof startBenchFleet>>;
