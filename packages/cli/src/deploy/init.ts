/** `keyfleet init`: a fleet config and its secrets. */

import { randomBytes } from "node:crypto";
import { chownSync, lstatSync, mkdirSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { SecretBytes } from "@keyfleet/domain";
import { CommandError } from "@keyfleet/runtime/errors";
import { newAccessKey, newToken } from "@keyfleet/runtime/secrets";
import { identityId, identityOf, ROOT_KEY_LENGTH } from "@keyfleet/sealing";
import { stringify } from "yaml";

const FIRST_PORT = 4701;
/** The Docker image's user, who must own the secrets when root runs `init --compose`. */
const IMAGE_USER = 1000;
const CONFIG_FILE = "fleet.yaml";
const HEADER = `# A keyfleet fleet. This file holds no secret, and every region needs the same copy.
# A region's machines need secrets/shared and their own folder under secrets/, and no other.
`;

export interface InitOptions {
  dir: string;
  regions: string[];
  account: string;
  /** `{region}` stands for the region's name. */
  postgres: string;
  kafka: string[];
  compose?: boolean;
  mirror?: boolean;
}

export function newRootKey(region: string) {
  const bytes = randomBytes(ROOT_KEY_LENGTH);
  const identity = identityOf(region, new SecretBytes(bytes));
  const file = `secrets/${region}/root-key-${identityId(identity)}`;
  return { digits: bytes.toString("hex"), identity, file };
}

export function writeSecret(path: string, secret: string): void {
  mkdirSync(dirname(path), { recursive: true, mode: 0o700 });
  writeFileSync(path, `${secret}\n`, { mode: 0o600, flag: "wx", flush: true });
}

export function initFleet(options: InitOptions): { config: string; secrets: string[] } {
  const { dir, compose } = options;
  const secrets = new Map([["secrets/.gitignore", "*"]]);
  const config = describeFleet(options, (file, secret) => {
    secrets.set(file, secret);
    return { file };
  });
  const owner = process.getuid?.()
    ? [process.getuid(), process.getgid?.()]
    : [IMAGE_USER, IMAGE_USER];
  if (compose) secrets.set("compose.env", `KEYFLEET_USER=${owner.join(":")}`);

  const taken = [CONFIG_FILE, "secrets", "compose.env"]
    .map((name) => join(dir, name))
    .find((path) => lstatSync(path, { throwIfNoEntry: false }));
  if (taken) {
    throw new CommandError(`${taken} exists, and init overwrites nothing. Choose another --dir.`);
  }
  mkdirSync(dir, { recursive: true });
  for (const [file, secret] of secrets) {
    writeSecret(join(dir, file), secret);
    if (!compose || process.getuid?.() !== 0) continue;
    for (const path of [file, dirname(file)]) chownSync(join(dir, path), IMAGE_USER, IMAGE_USER);
  }
  const text = HEADER + stringify(config, { aliasDuplicateObjects: false, lineWidth: 0 });
  writeFileSync(join(dir, CONFIG_FILE), text, { flag: "wx", flush: true });
  const written = [...secrets.keys()].filter((file) => /^secrets\/.*\//.test(file));
  return { config: join(dir, CONFIG_FILE), secrets: written.map((file) => join(dir, file)) };
}

type AddSecret = (file: string, secret: string) => { file: string };

function describeFleet(options: InitOptions, addSecret: AddSecret) {
  const { accessKeyId, secretAccessKey } = newAccessKey("KFLT");
  const secret = addSecret("secrets/shared/admin-secret-key", secretAccessKey);
  const everything = { Effect: "Allow", Action: "payment-cryptography:*", Resource: "*" };
  const admin = {
    name: "admin",
    accessKeys: [{ id: accessKeyId, secret }],
    policies: [{ Version: "2012-10-17", Statement: [everything] }],
  };
  return {
    format: 1,
    // Two fleets that share a Kafka cluster must not share topics.
    name: `keyfleet-${randomBytes(4).toString("hex")}`,
    settings: {
      durability: options.regions.length > 1 ? "replica" : "log",
      mirror: options.mirror,
    },
    kafka: { brokers: options.compose ? ["kafka:9092"] : options.kafka },
    regions: options.regions.map((name, index) => describeRegion(options, addSecret, name, index)),
    accounts: [{ id: options.account, principals: [admin] }],
    operators: [
      {
        name: "admin",
        access: "admin",
        token: addSecret("secrets/shared/admin-token", newToken()),
      },
      {
        name: "viewer",
        access: "read",
        token: addSecret("secrets/shared/viewer-token", newToken()),
      },
    ],
  };
}

function describeRegion(options: InitOptions, addSecret: AddSecret, name: string, index: number) {
  const address = `127.0.0.1:${FIRST_PORT + index}`;
  const rootKey = newRootKey(name);
  let url = options.postgres.replaceAll("{region}", name);
  let network: object = { listen: address };
  if (options.compose) {
    const password = newToken();
    addSecret(`secrets/${name}/postgres-password`, password);
    url = `postgres://keyfleet:${password}@postgres-${name}:5432/keyfleet`;
    network = { peerEndpoints: [`http://key-service-${name}:4700`], listen: "0.0.0.0:4700" };
  }
  return {
    name,
    endpoints: [`http://${address}`],
    ...network,
    postgres: { url: addSecret(`secrets/${name}/postgres-url`, url) },
    rootKeys: [addSecret(rootKey.file, rootKey.digits)],
    identities: [rootKey.identity],
  };
}
