/** The config from `keyfleet init`, copied for each region with that region's proxy routes. */
import { execFile } from "node:child_process";
import { readFileSync, renameSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { parse } from "yaml";
import { LAB_ACCOUNT } from "../run/fleet-under-test.ts";
import type { Scenario } from "../scenario/scenario.ts";

export interface KafkaRoute {
  brokers: string[];
  routes: Record<string, string>;
}

type Secret = { file: string };

interface Written {
  name: string;
  regions: { name: string; postgres: { url: Secret } }[];
  accounts: [{ principals: [{ accessKeys: [{ id: string; secret: Secret }] }] }];
  operators: [{ token: Secret }];
}

export async function initConfig(keyfleet: string[], dir: string, scenario: Scenario) {
  const [program = "", ...first] = keyfleet;
  const flags = ["--dir", dir, "--regions", scenario.regions.join(), "--account", LAB_ACCOUNT];
  const env = { ...process.env, KEYFLEET_POSTGRES: undefined, KAFKA_BROKERS: undefined };
  await promisify(execFile)(program, [...first, "init", ...flags], { env });
  const config: Written = parse(readFileSync(join(dir, "fleet.yaml"), "utf8"));
  const read = ({ file }: Secret) => readFileSync(join(dir, file), "utf8").trim();
  const [{ id: accessKeyId, secret }] = config.accounts[0].principals[0].accessKeys;
  const pathOf = (region: string) => join(dir, `${region}.json`);
  return {
    topicPrefix: config.name,
    credentials: { accessKeyId, secretAccessKey: read(secret) },
    token: read(config.operators[0].token),
    pathOf,
    setDatabase(region: string, url: string): void {
      const own = config.regions.find(({ name }) => name === region);
      writeFileSync(join(dir, own?.postgres.url.file ?? ""), url);
    },
    /** Running processes reload the file by themselves. */
    write(
      region: string,
      routeTo: (owner: string) => KafkaRoute,
      isLost: (name: string) => boolean,
    ) {
      const regions = config.regions.map((each) => {
        return { ...each, kafka: routeTo(each.name), retired: isLost(each.name) };
      });
      const settings = { durability: scenario.durability, mirror: scenario.mirror };
      writeFileSync(`${pathOf(region)}.new`, JSON.stringify({ ...config, settings, regions }));
      renameSync(`${pathOf(region)}.new`, pathOf(region));
    },
  };
}

export type FleetConfig = Awaited<ReturnType<typeof initConfig>>;
