/** What would break if a region were lost now, each finding with the command that mends it. */

import { arnIn, compareVersions, parseVersion, type ReplicaStatus } from "@keyfleet/domain";
import {
  type AliasView,
  allItems,
  type Finding,
  type KeyView,
  type Readiness,
} from "@keyfleet/operator-api";
import { askAll, explained, type FleetAccess, requireRegion } from "./fleet-access.ts";

const MAX_FINDINGS_PER_KIND = 1000;
const SECOND_HAND =
  "Its keys are judged by what the other regions have. Its aliases, and writes that did not reach them, are unknown.";
const IN_STEP: ReplicaStatus = { status: "SYNCHRONIZED" };
const AWS = "aws payment-cryptography";

export async function readiness(
  fleet: FleetAccess,
  { lose }: { lose: string },
): Promise<Readiness> {
  requireRegion(fleet, lose);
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
  for (const { region, error } of unreachable) {
    const finding = unreachableFinding(region, error);
    if (region === lose && answers.size > 0) finding.problem += ` (${SECOND_HAND})`;
    add(finding);
  }
  const ownAliases = answers.get(lose);
  const survivors = fleet.regions().filter((region) => region !== lose);
  for (const region of answers.keys()) {
    const finding = await databaseFinding(fleet, region, region === lose);
    if (finding) add(finding);
  }
  if (!ownAliases) {
    await askSurvivors(fleet, lose, [...answers.keys()], add);
    return result;
  }
  try {
    for (let after: string | undefined, more = true; more; more = after !== undefined) {
      const page = await fleet.operator(lose).exposedKeys({ after });
      for (const key of page.items) keyFindings(key, survivors).forEach(add);
      after = page.next;
    }
  } catch (error) {
    add(unreachableFinding(lose, explained(error)));
  }
  for (const [region, theirs] of answers) {
    if (region !== lose) aliasFindings(ownAliases, region, theirs).forEach(add);
  }
  return result;
}

/** Every region stores every key's event, so those that answer know the keys of one that is down. */
async function askSurvivors(
  fleet: FleetAccess,
  lose: string,
  answering: string[],
  add: (finding: Finding) => void,
): Promise<void> {
  const survivors = fleet.regions().filter((region) => region !== lose);
  const asked = { regions: () => answering, operator: (name: string) => fleet.operator(name) };
  for (let after: string | undefined, more = true; more; more = after !== undefined) {
    const { answers, unreachable } = await askAll(asked, (operator) => operator.keys({ after }));
    for (const { region, error } of unreachable) add(unreachableFinding(region, error));
    asked.regions = () => [...answers.keys()];
    // The pages end at different keys, and only up to the first end are they all whole.
    after = [...answers.values()].flatMap(({ next }) => next ?? []).sort()[0];
    const byKey = new Map<string, Map<string, KeyView>>();
    for (const [region, { items }] of answers) {
      for (const view of items.filter(({ keyId }) => after === undefined || keyId <= after)) {
        byKey.set(view.keyId, (byKey.get(view.keyId) ?? new Map()).set(region, view));
      }
    }
    for (const views of byKey.values()) {
      const key = [...views.values()].reduce((a, b) => (isNewer(b, a) ? b : a));
      if (key.primary !== lose || key.status !== "CREATE_COMPLETE") continue;
      const replication: KeyView["replication"] = {};
      for (const region of key.replicas) {
        // One that does not answer is a finding already.
        replication[region] = answers.has(region) ? statusOfCopy(views.get(region), key) : IN_STEP;
      }
      keyFindings({ ...key, replication }, survivors).forEach(add);
    }
  }
}

function statusOfCopy(copy: KeyView | undefined, newest: KeyView): ReplicaStatus {
  if (copy?.failure) return { status: "FAILED", reason: copy.failure };
  return copy?.held && copy.version === newest.version ? IN_STEP : { status: "IN_PROGRESS" };
}

function isNewer(a: KeyView, b: KeyView): boolean {
  return compareVersions(parseVersion(a.version), parseVersion(b.version)) > 0;
}

/** Rows that are gone cannot be checked, and a promotion is a write in the region that takes over. */
async function databaseFinding(
  fleet: FleetAccess,
  region: string,
  isLost: boolean,
): Promise<Finding | undefined> {
  try {
    const { refusesWrites, lacksRows } = await fleet.operator(region).status({});
    if (lacksRows) {
      const problem = `The database of ${region} has lost rows. ${lacksRows}`;
      return { kind: "lacks-rows", region, problem, command: `keyfleet rebuild ${region}` };
    }
    if (isLost) return undefined;
    if (!refusesWrites) return undefined;
    const problem = `${region} cannot take over, as its database takes no writes. ${refusesWrites}`;
    return { kind: "takes-no-writes", region, problem, command: "keyfleet status" };
  } catch (error) {
    return unreachableFinding(region, explained(error));
  }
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
