/** Reads a region's root keys, database and Kafka credentials, and TLS files. */
import { createSecureContext } from "node:tls";
import { SecretBytes } from "@keyfleet/domain";
import type { KafkaCluster, KafkaTls } from "@keyfleet/log";
import { type KeyringContents, ROOT_KEY_LENGTH } from "@keyfleet/sealing";
import type { PostgresOptions } from "@keyfleet/store";
import { urlProblem } from "@keyfleet/store/postgres-url";
import type { ConfigFile, Path } from "../config/config-file.ts";
import type { ClientTlsConfig } from "../config/schema.ts";

export async function loadKeyring(config: ConfigFile, name: string): Promise<KeyringContents> {
  const [region, path] = config.region(name);
  const rootKeys: SecretBytes[] = [];
  for (const [index, source] of region.rootKeys.entries()) {
    const place = [...path, "rootKeys", index];
    const digits = await config.secret(source, place);
    if (digits.length !== 2 * ROOT_KEY_LENGTH || /[^0-9a-f]/i.test(digits)) {
      throw config.error(place, `must hold ${2 * ROOT_KEY_LENGTH} hex digits`);
    }
    rootKeys.push(new SecretBytes(Buffer.from(digits, "hex")));
  }
  const members = config.value.regions.map(({ name: region, identities, retired }) => {
    return { region, identities, retired };
  });
  return { rootKeys, members };
}

export async function loadPostgres(config: ConfigFile, name: string): Promise<PostgresOptions> {
  const [{ postgres }, regionPath] = config.region(name);
  const path = [...regionPath, "postgres"];
  const connectionString = await config.secret(postgres.url, [...path, "url"]);
  const problem = urlProblem(connectionString);
  if (problem) throw config.error([...path, "url"], problem);
  const ssl = await loadTls(config, postgres.tls, [...path, "tls"]);
  // pg lets an ssl parameter in the URL override all of `ssl`, the authority included.
  if (ssl && /[?&]ssl/.test(connectionString)) {
    throw config.error([...path, "tls"], "cannot go with an ssl parameter in the URL");
  }
  const { maxConnections, allowFsyncOff } = postgres;
  return { region: name, connectionString, ssl, maxConnections, allowFsyncOff };
}

/** How region `client` reaches each region's Kafka. A retired region's secrets may be gone. */
export async function loadClusters(
  config: ConfigFile,
  client: string,
): Promise<Map<string, KafkaCluster>> {
  const clusters = new Map<string, KafkaCluster>();
  for (const [index, { name, retired }] of config.value.regions.entries()) {
    try {
      clusters.set(name, await loadCluster(config, index, client));
    } catch (error) {
      if (!retired) throw error;
    }
  }
  return clusters;
}

async function loadCluster(
  config: ConfigFile,
  index: number,
  client: string,
): Promise<KafkaCluster> {
  const own = config.value.regions[index]?.kafka;
  const path = own ? ["regions", index, "kafka"] : ["kafka"];
  const common = own ?? config.value.kafka;
  if (!common) return { brokers: [] };
  const { brokers, routes, logins } = common;
  const login = logins?.[client];
  const pathOf = (field: "sasl" | "tls") => [
    ...path,
    ...(login?.[field] ? ["logins", client] : []),
    field,
  ];
  const sasl = login?.sasl ?? common.sasl;
  const password = sasl && (await config.secret(sasl.password, [...pathOf("sasl"), "password"]));
  return {
    brokers,
    mapAddress: (address) => routes?.[address] ?? address,
    tls: await loadTls(config, common.tls && { ...common.tls, ...login?.tls }, pathOf("tls")),
    sasl: sasl && { ...sasl, password: password ?? "" },
  };
}

export async function loadServerTls(config: ConfigFile, name: string) {
  const [{ tls }, path] = config.region(name);
  return loadTls(config, tls, [...path, "tls"]);
}

async function loadTls(
  config: ConfigFile,
  tls: ClientTlsConfig,
  path: Path,
): Promise<KafkaTls | undefined> {
  if (!tls) return undefined;
  const certificate = async (member: "ca" | "cert") => {
    const pem = tls[member] && (await config.text(tls[member], [...path, member]));
    if (pem === undefined || pem.includes("BEGIN CERTIFICATE")) return pem;
    throw config.error([...path, member], "must name a file of PEM certificates");
  };
  const key = tls.key && (await config.secret(tls.key, [...path, "key"]));
  const loaded = { ca: await certificate("ca"), cert: await certificate("cert"), key };
  try {
    createSecureContext(loaded);
  } catch (error) {
    const { code } = error as NodeJS.ErrnoException;
    throw config.error(path, `is not a PEM certificate with its unencrypted key (${code})`);
  }
  return loaded;
}
