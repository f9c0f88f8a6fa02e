/** A validated fleet config, which also reads the files and secrets that it names. */
import { dirname, resolve } from "node:path";
import { DEFAULT_SETTINGS, type FleetSettings, messageOf } from "@keyfleet/domain";
import { unknownRegion } from "../errors.ts";
import { readText } from "../user-file/text.ts";
import { type Problem, readUserFile, type UserFile } from "../user-file/user-file.ts";
import { type Config, configSchema, type RegionConfig, type SecretSource } from "./schema.ts";

export type { SecretSource };
export type Path = readonly PropertyKey[];

export class ConfigFile {
  readonly path: string;
  readonly value: Config;
  /** The config and every file that has been read for it. */
  readonly files: Set<string>;
  readonly #file: UserFile<Config>;

  static async read(path: string): Promise<ConfigFile> {
    const file = await readUserFile(path, configSchema);
    const problems = problemsOf(file.value);
    if (problems.length > 0) throw file.errorFor(problems);
    return new ConfigFile(path, file);
  }

  private constructor(path: string, file: UserFile<Config>) {
    this.path = resolve(path);
    this.value = file.value;
    this.files = new Set([this.path]);
    this.#file = file;
  }

  get inService(): RegionConfig[] {
    return this.value.regions.filter(({ retired }) => !retired);
  }

  get regionNames(): string[] {
    return this.inService.map(({ name }) => name);
  }

  get retiredNames(): string[] {
    return this.value.regions.filter(({ retired }) => retired).map(({ name }) => name);
  }

  get settings(): FleetSettings {
    const given = this.value.settings;
    const defaults = DEFAULT_SETTINGS;
    return {
      durability: given.durability ?? defaults.durability,
      durabilityTimeoutMs: given.durabilityTimeout ?? defaults.durabilityTimeoutMs,
      heartbeatMs: given.heartbeat ?? defaults.heartbeatMs,
      retentionMs: given.retention ?? defaults.retentionMs,
      cacheBoundMs: given.cacheBound ?? defaults.cacheBoundMs,
      cacheOutageMs: given.cacheOutage ?? defaults.cacheOutageMs,
      cacheSize: given.cacheSize ?? defaults.cacheSize,
      auditDataPlane: given.auditDataPlane ?? defaults.auditDataPlane,
      mirror: given.mirror ?? defaults.mirror,
    };
  }

  /** A region in service, and its path in the config. */
  region(name: string): [RegionConfig, Path] {
    const region = this.inService.find((each) => each.name === name);
    if (region) return [region, ["regions", this.value.regions.indexOf(region)]];
    throw unknownRegion(name, this.regionNames, this.retiredNames);
  }

  error(path: Path, message: string): Error {
    return this.#file.errorFor([{ path, message }]);
  }

  /** Relative paths start at the config's folder. */
  locate(file: string): string {
    return resolve(dirname(this.path), file);
  }

  async text(file: string, path: Path): Promise<string> {
    this.files.add(this.locate(file));
    return readText(this.locate(file)).catch((error) => {
      throw this.error(path, messageOf(error));
    });
  }

  async endpointCa(): Promise<string | undefined> {
    const { endpointCa } = this.value;
    return endpointCa && this.text(endpointCa, ["endpointCa"]);
  }

  async secret({ file, env = "" }: SecretSource, path: Path): Promise<string> {
    const secret = (file ? await this.text(file, path) : process.env[env])?.trim();
    if (secret) return secret;
    throw this.error(path, file ? "the file is empty" : "its environment variable is not set");
  }
}

/** Every region in service reads every topic, so each needs a login for each cluster. */
function* problemsOfLogins(kafka: Config["kafka"], at: Path, regions: RegionConfig[]) {
  if (!kafka?.logins) return;
  const path = [...at, "logins"];
  for (const [name, login] of Object.entries(kafka.logins)) {
    if (!regions.some((region) => region.name === name)) {
      yield { path: [...path, name], message: "is not a region of this fleet" };
    } else if (login.tls && !kafka.tls) {
      yield { path: [...path, name, "tls"], message: "needs tls on the cluster too" };
    }
  }
  const lacking = regions.filter(({ name, retired }) => !retired && !kafka.logins?.[name]);
  if (lacking.length === 0 || kafka.sasl || kafka.tls?.cert) return;
  yield { path, message: `lacks ${lacking.map(({ name }) => name).join(", ")}` };
}

function problemsOf({ regions, accounts, operators, kafka }: Config): Problem[] {
  const problems: Problem[] = [];
  const seen = new Set<string>();
  const unique = (identity: string, ...path: PropertyKey[]) => {
    if (seen.has(identity)) problems.push({ path, message: "is given twice" });
    seen.add(identity);
  };
  for (const [index, region] of regions.entries()) {
    unique(`region ${region.name}`, "regions", index, "name");
    problems.push(...problemsOfLogins(region.kafka, ["regions", index, "kafka"], regions));
    if (region.kafka ?? kafka) continue;
    problems.push({
      path: ["regions", index, "kafka"],
      message: "is required, here or at the top",
    });
  }
  problems.push(...problemsOfLogins(kafka, ["kafka"], regions));
  if (regions.every(({ retired }) => retired)) {
    problems.push({ path: ["regions"], message: "needs one that is not retired" });
  }
  for (const [index, { name }] of operators.entries()) {
    unique(`operator ${name}`, "operators", index, "name");
  }
  for (const [index, { id, principals, approvalTeams }] of accounts.entries()) {
    unique(`account ${id}`, "accounts", index, "id");
    for (const [place, { name, accessKeys }] of principals.entries()) {
      const path = ["accounts", index, "principals", place];
      unique(`principal ${id} ${name}`, ...path, "name");
      for (const [at, key] of accessKeys.entries()) {
        unique(`access key ${key.id}`, ...path, "accessKeys", at, "id");
      }
    }
    for (const [place, { name, approvers, approvals }] of approvalTeams.entries()) {
      const path = ["accounts", index, "approvalTeams", place];
      unique(`team ${id} ${name}`, ...path, "name");
      if (approvals > approvers.length) {
        problems.push({ path: [...path, "approvals"], message: "is more than its approvers" });
      }
      for (const [at, approver] of approvers.entries()) {
        unique(`approver ${id} ${name} ${approver}`, ...path, "approvers", at);
        if (seen.has(`operator ${approver}`)) continue;
        problems.push({ path: [...path, "approvers", at], message: "is not one of the operators" });
      }
    }
  }
  return problems;
}
