/** What would break if a region were lost now, each finding with the command that mends it. */
import { arnIn, messageOf } from "@keyfleet/domain";
import type { AliasView } from "./exposure.ts";
import { allItems, askAll, type FleetAccess, operatorOf } from "./fleet-access.ts";
import type { KeyView } from "./key-views.ts";

const MAX_FINDINGS_PER_KIND = 1000;
const AWS = "aws payment-cryptography";

export interface Finding {
  kind: "no-replica" | "replica-behind" | "alias-missing" | "alias-differs" | "region-unreachable";
  /** Where the problem is. */
  region: string;
  keyId?: string;
  alias?: string;
  problem: string;
  command: string;
}

export interface Readiness {
  ready: boolean;
  lose: string;
  /** Of all findings, also where `findings` is cut short. */
  counts: Partial<Record<Finding["kind"], number>>;
  findings: Finding[];
}

export async function readiness(
  fleet: FleetAccess,
  { lose }: { lose: string },
): Promise<Readiness> {
  const lost = operatorOf(fleet, lose);
  const result: Readiness = { ready: true, lose, counts: {}, findings: [] };
  const add = (finding: Finding) => {
    const count = (result.counts[finding.kind] ?? 0) + 1;
    result.counts[finding.kind] = count;
    result.ready = false;
    if (count <= MAX_FINDINGS_PER_KIND) result.findings.push(finding);
  };
  const { answers, unreachable } = await askAll(fleet, (operator) =>
    allItems((after) => operator.aliases({ after })),
  );
  for (const { region, error } of unreachable) add(unreachableFinding(region, error));
  const ownAliases = answers.get(lose);
  if (!ownAliases) return result;
  const survivors = fleet.regions().filter((region) => region !== lose);
  try {
    for (let after: string | undefined, more = true; more; more = after !== undefined) {
      const page = await lost.exposedKeys({ after });
      for (const key of page.items) keyFindings(key, survivors).forEach(add);
      after = page.next;
    }
  } catch (error) {
    add(unreachableFinding(lose, messageOf(error)));
  }
  for (const [region, theirs] of answers) {
    if (region !== lose) aliasFindings(ownAliases, region, theirs).forEach(add);
  }
  return result;
}

function unreachableFinding(region: string, error: string): Finding {
  const problem = `${region} could not be checked: ${error}`;
  return { kind: "region-unreachable", region, problem, command: "keyfleet status" };
}

function keyFindings(key: KeyView, survivors: string[]): Finding[] {
  const { keyId, arn, primary } = key;
  const replicas = key.replicas.filter((region) => survivors.includes(region));
  if (replicas.length === 0)
    return [{ kind: "no-replica", region: primary, keyId, ...unreplicated(key, survivors) }];
  return replicas.flatMap((region): Finding[] => {
    const { status, reason } = key.replication[region] ?? {};
    if (status === "SYNCHRONIZED") return [];
    const problem = `The replica of ${arn} in ${region} is ${status}${reason ? `: ${reason}` : "."}`;
    return [
      { kind: "replica-behind", region, keyId, problem, command: `keyfleet announce ${primary}` },
    ];
  });
}

function unreplicated({ arn, primary, exportable, attributes }: KeyView, survivors: string[]) {
  const where = `--replication-regions ${survivors[0] ?? "REGION"}`;
  if (exportable) {
    const command = `${AWS} add-key-replication-regions --region ${primary} --key-identifier ${arn}`;
    return { problem: `${arn} has no replica.`, command: `${command} ${where}` };
  }
  const { usage, keyClass, algorithm, modes } = attributes;
  const flags = modes.map((mode) => `${mode}=true`).join(",");
  const spelled = `KeyUsage=${usage},KeyClass=${keyClass},KeyAlgorithm=${algorithm},KeyModesOfUse={${flags}}`;
  return {
    problem: `${arn} is not exportable, so it can have no replica. Move to a new key, then delete it.`,
    command: `${AWS} create-key --region ${primary} --exportable ${where} --key-attributes '${spelled}'`,
  };
}

function aliasFindings(own: AliasView[], region: string, theirs: AliasView[]): Finding[] {
  const byName = new Map(theirs.map((alias) => [`${alias.accountId}:${alias.name}`, alias]));
  return own.flatMap(({ accountId, name, keyId, holders }): Finding[] => {
    const twin = byName.get(`${accountId}:${name}`);
    if (!keyId || !holders.includes(region) || twin?.keyId === keyId) return [];
    const target = `--alias-name ${name} --key-arn ${arnIn(region, { accountId, keyId })}`;
    const pointsTo = twin?.keyId ? `key ${twin.keyId}` : "no key";
    return [
      {
        kind: twin ? "alias-differs" : "alias-missing",
        region,
        keyId,
        alias: name,
        problem: twin
          ? `In ${region}, ${name} points to ${pointsTo} instead of key ${keyId}.`
          : `${region} has a replica of key ${keyId}, but no ${name}.`,
        command: `${AWS} ${twin ? "update" : "create"}-alias --region ${region} ${target}`,
      },
    ];
  });
}
