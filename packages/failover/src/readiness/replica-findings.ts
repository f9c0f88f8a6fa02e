/** Whether a key would still be there, usable as before and writable, after the loss. */
import { arnIn } from "@keyfleet/domain";
import type { KeyAccessView } from "@keyfleet/operator-api";
import { type Check, SHOW_STATUS } from "./check.ts";
import { type FleetKey, isInStep } from "./key-page.ts";

export const POLICY_FIRST =
  "Its resource policy denies AddKeyReplicationRegions, and must change first.";

export function judgeReplicas(check: Check, key: FleetKey): void {
  const { newest, primary } = key;
  const holders = [primary, ...newest.replicas];
  const surviving = holders.filter((region) => check.survivors.includes(region));
  if (holders.includes(check.lose)) judgeUsage(check, key);
  if (newest.status === "DELETE_PENDING" && primary === check.lose) {
    check.tally.note(
      "Keys that await deletion have no replica, and could no longer be restored.",
      1,
    );
  }
  if (newest.status !== "CREATE_COMPLETE") return;
  judgePrimary(check, key);
  if (!holders.includes(check.lose)) return;
  if (primary === check.lose && surviving.length === 0)
    noReplica(check, key.views.get(primary) ?? newest);
  for (const region of surviving) {
    // One that does not answer is a finding already.
    if (check.rules.has(region) && !isInStep(key, region)) behind(check, key, region);
  }
  const [last] = surviving;
  if (last && surviving.length === 1 && check.statuses.get(last)?.durability === "replica") {
    const text = `Keys would have no copy but in ${last}. With the durability "replica", writes to them time out until ${check.lose} is back or retired, or they get another replica.`;
    check.tally.note(text, 1);
  }
}

function judgePrimary(check: Check, key: FleetKey) {
  const { newest, primary } = key;
  const { keyId, successor } = newest;
  const add = (state: string, command: string) => {
    const problem = `${arnIn(primary, newest)} takes no writes: ${state}.`;
    const group = `Keys take no writes: ${state}.`;
    const finding = { region: primary, keyId, problem, command, group };
    check.tally.add({ kind: "no-primary", ...finding }, command);
  };
  if (check.statuses.has(primary)) {
    if (successor) add(`${primary} is handing over to ${successor}`, SHOW_STATUS);
    return;
  }
  const isRetired = !check.fleet.regions().includes(primary);
  if (isRetired && !newest.replicas.some((region) => check.fleet.regions().includes(region))) {
    return check.tally.note(
      `Keys of the retired ${primary} are in no region that is in service.`,
      1,
    );
  }
  const heirs = newest.replicas.filter((region) => key.views.get(region)?.held);
  const heir = heirs.find((region) => region !== check.lose) ?? heirs[0];
  const state = `the primary, ${primary}, ${isRetired ? "is retired" : "does not answer"}`;
  if (!heir) return add(state, SHOW_STATUS);
  const promote = `keyfleet promote --from ${primary} --to ${heir} --force`;
  add(`${state}. ${isRetired ? "Promote" : "If it is lost, promote"} ${heir}`, promote);
}

function judgeUsage(check: Check, { newest, primary, views }: FleetKey): void {
  const isUsable = (view: KeyAccessView) => view.enabled && view.status === "CREATE_COMPLETE";
  const own = views.get(check.lose);
  const reference = own?.held ? own : newest;
  const from = own?.held ? check.lose : primary;
  for (const [region, view] of views) {
    if (region === check.lose || !view.held) continue;
    const isHolder = [primary, ...newest.replicas].includes(region);
    if (isUsable(view) === (isUsable(reference) && isHolder)) continue;
    const state = isUsable(view)
      ? `can still be used in ${region}, after a stop, deletion or removal that ${from} knows of`
      : `cannot be used in ${region}, though it can in ${from}`;
    const { keyId } = newest;
    const finding = { region, keyId, problem: `Key ${keyId} ${state}.`, group: `A key ${state}.` };
    check.tally.add({ kind: "usage-differs", ...finding, command: SHOW_STATUS }, SHOW_STATUS);
  }
}

function behind(check: Check, { newest, primary, views }: FleetKey, region: string): void {
  const failure = views.get(region)?.failure;
  const isCut = !check.carries(primary, region);
  const advice = isCut ? ` No event gets there from ${primary}, so mend that first.` : "";
  const state = failure ? `FAILED: ${failure}` : "IN_PROGRESS.";
  const problem = `The replica of ${arnIn(primary, newest)} in ${region} is ${state}${advice}`;
  const group = `Replicas in ${region} of keys of ${primary} ${failure ? "have FAILED" : "are behind"}.${advice}`;
  const command = isCut ? SHOW_STATUS : `keyfleet announce ${primary}`;
  const { keyId } = newest;
  check.tally.add({ kind: "replica-behind", region, keyId, problem, command, group }, command);
}

function noReplica(check: Check, key: KeyAccessView) {
  const { lose, survivors } = check;
  const { keyId, exportable, attributes } = key;
  const arn = arnIn(lose, key);
  const add = (state: string, command: string, forAll?: string) => {
    const [problem, group] = [`${arn} ${state}`, `A key of ${lose} ${state}`];
    check.tally.add({ kind: "no-replica", region: lose, keyId, problem, command, group }, forAll);
  };
  const to = survivors.find((region) => check.carries(lose, region)) ?? survivors[0];
  if (!to) return add("has no replica. Add a region to the fleet.", check.again, check.again);
  if (!check.statuses.has(lose)) {
    return add(
      "has no replica, and is lost unless its region comes back.",
      SHOW_STATUS,
      SHOW_STATUS,
    );
  }
  const where = ["--replication-regions", to];
  if (exportable && key.deniesReplicas) {
    return add(`has no replica. ${POLICY_FIRST}`, check.again, check.again);
  }
  if (exportable) {
    const command = check.aws(
      lose,
      "add-key-replication-regions",
      "--key-identifier",
      arn,
      ...where,
    );
    return add("has no replica.", command, `keyfleet keys replicate --from ${lose} --to ${to}`);
  }
  const { usage, keyClass, algorithm, modes } = attributes;
  const flags = modes.map((mode) => `${mode}=true`).join(",");
  const spelled = `KeyUsage=${usage},KeyClass=${keyClass},KeyAlgorithm=${algorithm},KeyModesOfUse={${flags}}`;
  add(
    "is not exportable, so it can have no replica. Move to a new key, then delete it.",
    // A public key can only be imported.
    keyClass === "PUBLIC_KEY"
      ? check.again
      : check.aws(lose, "create-key", "--exportable", ...where, "--key-attributes", spelled),
  );
}
