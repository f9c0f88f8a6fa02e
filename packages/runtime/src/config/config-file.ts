/** A fleet config that has been checked, and the way to the files and secrets that it names. */
import { dirname, resolve } from "node:path";
import { DEFAULT_SETTINGS, type FleetSettings, messageOf } from "@keyfleet/domain";
import { UsageError } from "../errors.ts";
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

  get settings(): FleetSettings {
    const given = this.value.settings;
    const usual = DEFAULT_SETTINGS;
    return {
      durability: given.durability ?? usual.durability,
      durabilityTimeoutMs: given.durabilityTimeout ?? usual.durabilityTimeoutMs,
      heartbeatMs: given.heartbeat ?? usual.heartbeatMs,
      retentionMs: given.retention ?? usual.retentionMs,
      cacheBoundMs: given.cacheBound ?? usual.cacheBoundMs,
      cacheOutageMs: given.cacheOutage ?? usual.cacheOutageMs,
      cacheSize: given.cacheSize ?? usual.cacheSize,
      auditDataPlane: given.auditDataPlane ?? usual.auditDataPlane,
    };
  }

  /** A region in service, and its place in the file. */
  region(name: string): [RegionConfig, Path] {
    const region = this.inService.find((each) => each.name === name);
    if (region) return [region, ["regions", this.value.regions.indexOf(region)]];
    const names = this.inService.map((each) => each.name).join(", ");
    throw new UsageError(`${name} is not a region of this fleet: ${names}.`);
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

  async secret({ file, env = "" }: SecretSource, path: Path): Promise<string> {
    const secret = (file ? await this.text(file, path) : process.env[env])?.trim();
    if (secret) return secret;
    throw this.error(path, file ? "the file is empty" : "its environment variable is not set");
  }
}

/** Every region in service reads every topic, so each needs a way into each cluster. */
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
  const once = (identity: string, ...path: PropertyKey[]) => {
    if (seen.has(identity)) problems.push({ path, message: "is given twice" });
    seen.add(identity);
  };
  for (const [index, region] of regions.entries()) {
    once(`region ${region.name}`, "regions", index, "name");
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
    once(`operator ${name}`, "operators", index, "name");
  }
  for (const [index, { id, principals, approvalTeams }] of accounts.entries()) {
    once(`account ${id}`, "accounts", index, "id");
    for (const [place, { name, accessKeys }] of principals.entries()) {
      const path = ["accounts", index, "principals", place];
      once(`principal ${id} ${name}`, ...path, "name");
      for (const [at, key] of accessKeys.entries()) {
        once(`access key ${key.id}`, ...path, "accessKeys", at, "id");
      }
    }
    for (const [place, { name, approvers, approvals }] of approvalTeams.entries()) {
      const path = ["accounts", index, "approvalTeams", place];
      once(`team ${id} ${name}`, ...path, "name");
      if (approvals > approvers.length) {
        problems.push({ path: [...path, "approvals"], message: "is more than its approvers" });
      }
      for (const [at, approver] of approvers.entries()) {
        once(`approver ${id} ${name} ${approver}`, ...path, "approvers", at);
        if (seen.has(`operator ${approver}`)) continue;
        problems.push({ path: [...path, "approvers", at], message: "is not one of the operators" });
      }
    }
  }
  return problems;
}
