/** Who may call: the config's accounts and operators, with their secrets read and policies compiled. */
import { hash } from "node:crypto";
import { compileIdentityPolicy, type IdentityPolicy, PolicyError } from "@keyfleet/aws-protocol";
import type { ConfigFile, Path, SecretSource } from "@keyfleet/runtime/config";
import { parseUserText } from "@keyfleet/runtime/user-file";
import { z } from "zod";
import type { ApprovalTeam } from "../approval/team.ts";
import type { AccessKey } from "../http/aws-routes.ts";
import type { Operator } from "../http/operator-routes.ts";
import type { Principal } from "./principal.ts";
import { NO_QUOTAS, type Quotas } from "./quotas.ts";

const SHORTEST_SECRET = 20;

interface Access {
  principals: Principal[];
  accessKey(id: string): AccessKey | undefined;
  operator(token: string): Operator | undefined;
  quotasOf(accountId: string): Quotas;
  approvalTeam(accountId: string, name: string): ApprovalTeam | undefined;
}

export async function loadAccess(config: ConfigFile): Promise<Access> {
  const { accounts } = config.value;
  const accessKeys = await loadAccessKeys(config);
  const operators = await loadOperators(config);
  const quotas = new Map(
    accounts.map(({ id, quotas }) => [id, quotas && { ...NO_QUOTAS, ...quotas }]),
  );
  return {
    principals: principalsOf(accessKeys),
    accessKey: (id) => accessKeys.get(id),
    // Looked up by hash, so that timing reveals nothing about a token.
    operator: (token) => operators.get(hash("sha256", token, "hex")),
    quotasOf: (accountId) => quotas.get(accountId) ?? NO_QUOTAS,
    approvalTeam: (accountId, name) =>
      accounts.find(({ id }) => id === accountId)?.approvalTeams.find((team) => team.name === name),
  };
}

function principalsOf(accessKeys: Map<string, AccessKey>): Principal[] {
  const ids = new Map<AccessKey["caller"], string[]>();
  for (const [id, { caller }] of accessKeys) ids.set(caller, [...(ids.get(caller) ?? []), id]);
  return [...ids].map(([caller, accessKeyIds]) => ({ ...caller, accessKeyIds }));
}

async function loadAccessKeys(config: ConfigFile): Promise<Map<string, AccessKey>> {
  const found = new Map<string, AccessKey>();
  for (const [index, { id: accountId, principals }] of config.value.accounts.entries()) {
    for (const [place, { name, accessKeys, policies }] of principals.entries()) {
      const path = ["accounts", index, "principals", place];
      const compiled = await Promise.all(
        policies.map((policy, at) => loadPolicy(config, policy, [...path, "policies", at])),
      );
      const caller = { accountId, name, policies: compiled };
      for (const [at, { id, secret }] of accessKeys.entries()) {
        const secretPath = [...path, "accessKeys", at, "secret"];
        const secretAccessKey = await credential(config, secret, secretPath);
        found.set(id, { secretAccessKey, caller });
      }
    }
  }
  return found;
}

async function loadOperators(config: ConfigFile): Promise<Map<string, Operator>> {
  const found = new Map<string, Operator>();
  for (const [index, operator] of config.value.operators.entries()) {
    const { name, access, token, tokenSha256 = "" } = operator;
    const path = ["operators", index, token ? "token" : "tokenSha256"];
    const digest = token
      ? hash("sha256", await credential(config, token, path), "hex")
      : tokenSha256.toLowerCase();
    if (found.has(digest)) throw config.error(path, "is another operator's too");
    found.set(digest, { name, access });
  }
  return found;
}

async function credential(config: ConfigFile, source: SecretSource, path: Path): Promise<string> {
  const secret = await config.secret(source, path);
  if (secret.length >= SHORTEST_SECRET && /^[!-~]+$/.test(secret)) return secret;
  throw config.error(path, `must be at least ${SHORTEST_SECRET} ASCII characters, with no spaces`);
}

async function loadPolicy(
  config: ConfigFile,
  given: Record<string, unknown>,
  path: Path,
): Promise<IdentityPolicy> {
  const { file, ...rest } = given;
  const own =
    typeof file === "string" && Object.keys(rest).length === 0
      ? parseUserText(config.locate(file), await config.text(file, path), z.unknown())
      : undefined;
  try {
    return compileIdentityPolicy(own ? own.value : given);
  } catch (error) {
    if (!(error instanceof PolicyError)) throw error;
    throw own
      ? own.errorFor([{ path: error.path, message: error.problem }])
      : config.error([...path, ...error.path], error.problem);
  }
}
