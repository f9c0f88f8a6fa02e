/** The calls that a survivor decides differently: what would break, and what would open up. */
import { arnIn } from "@keyfleet/domain";
import type { Finding } from "@keyfleet/operator-api";
import type { Check } from "./check.ts";
import { type Copy, type Difference, type Place, principalArn } from "./decisions.ts";
import { type Pair, placeOf } from "./key-page.ts";
import { isEmpty, type Plan, withNames } from "./safe-names.ts";

const MOST_OPERATIONS_NAMED = 6;
const NAMES_A_REGION =
  "A statement holds in one region only, by an ARN or by aws:RequestedRegion: name both regions in it";

type Kind = Extract<Finding["kind"], `access-${string}`>;

/** A principal's operations that differ in one way. */
interface Gap {
  kind: Kind;
  principal: string;
  operations: string[];
  inputs: string[];
}

export function judgeAccess(check: Check, pair: Pair, plan: Plan): void {
  const { lost, survivor, primary } = pair;
  const gaps = gapsOfKey(check, pair);
  if (gaps.length === 0) return;
  const fixed = { ...pair, survivor: withNames(survivor, plan.safe) };
  const remaining = isEmpty(plan.safe) ? gaps : gapsOfKey(check, fixed);
  const { region } = survivor.place;
  for (const gap of gaps) {
    const { kind, principal, operations } = gap;
    const reference = kind === "access-breaks" ? lost : primary;
    const fixable = !remaining.some((it) => it.kind === kind && it.principal === principal);
    const cause = causeOf(check, principal, reference, survivor);
    const words = (what: string) =>
      `${describe(gap, what, reference.place.region, region)} ${cause}${fixable ? " --fix mends this." : ""}`;
    const command = fixable ? `${check.again} --fix` : check.again;
    const problem = words(` on ${arnIn(reference.place.region, reference)}`);
    const about = { kind, region, keyId: lost.keyId, principal, operations, fixable };
    check.tally.add({ ...about, problem, command, group: words(" on keys") }, command);
  }
}

/** Once for each check: the principals themselves, and the calls that name no key. */
export function judgePrincipals(check: Check): void {
  const lost = placeOf(check, check.lose);
  for (const region of check.survivors) {
    const survivor = placeOf(check, region);
    if (!lost || !survivor) continue;
    judgeAccessKeys(check, lost, survivor, lost);
    judgeAccessKeys(check, survivor, lost, lost);
    const others = check.survivors.filter((other) => other !== region);
    const differences = check.decisions.ofRegions(lost, survivor, others);
    for (const gap of gapsOf(differences, differences)) {
      const { kind, principal, operations } = gap;
      const cause = configCause(check, principal, lost, survivor) ?? `${NAMES_A_REGION}.`;
      const problem = `${describe(gap, "", lost.region, region)} ${cause}`;
      check.tally.add({ kind, region, principal, operations, problem, command: check.again });
    }
  }
}

function judgeAccessKeys(check: Check, has: Place, lacks: Place, lost: Place): void {
  const known = new Map(lacks.rules.principals.map((it) => [principalArn(it), it.accessKeyIds]));
  for (const each of has.rules.principals) {
    const principal = principalArn(each);
    const ids = each.accessKeyIds.filter((id) => !known.get(principal)?.includes(id));
    if (known.has(principal) && ids.length === 0) continue;
    const what = known.has(principal) ? `The access key ${ids.join(" and ")} of ` : "";
    const problem = `${what}${principal} is in the config of ${has.region}, and not in that of ${lacks.region}. Give both regions the same config.`;
    const { region } = has === lost ? lacks : has;
    check.tally.add({
      kind: "principal-differs",
      region,
      principal,
      problem,
      command: check.again,
    });
  }
}

function gapsOfKey({ decisions }: Check, { lost, survivor, primary }: Pair): Gap[] {
  const against = (reference: Copy) => [
    ...decisions.ofKey(reference, survivor),
    ...survivor.aliases.flatMap((name) => {
      if (reference.aliases.includes(name)) {
        return [
          ...decisions.ofKey(reference, survivor, name, name),
          ...decisions.ofAlias(reference.place, survivor.place, survivor.accountId, name),
        ];
      }
      // An alias of the survivor alone breaks nothing, but may allow what the key's ARN does not.
      const differences = decisions.ofKey(reference, survivor, undefined, name);
      return differences.map((difference) => ({ ...difference, onlyFirst: [] }));
    }),
  ];
  const fromLost = against(lost);
  return gapsOf(fromLost, primary === lost ? fromLost : against(primary));
}

/** What breaks is measured against the lost region, and what opens up against the primary. */
function gapsOf(fromLost: Difference[], fromPrimary: Difference[]): Gap[] {
  const gaps = new Map<string, Gap>();
  const add = (kind: Kind, { principal, inputs }: Difference, operations: string[]) => {
    if (operations.length === 0) return;
    const known = gaps.get(`${kind} ${principal}`);
    gaps.set(`${kind} ${principal}`, {
      ...{ kind, principal },
      operations: [...new Set([...(known?.operations ?? []), ...operations])].sort(),
      inputs: [...new Set([...(known?.inputs ?? []), ...inputs])],
    });
  };
  const sortOut = (kind: Kind, difference: Difference, own: string[], opposite: string[]) => {
    add(
      kind,
      difference,
      own.filter((operation) => !opposite.includes(operation)),
    );
    add(
      "access-undecided",
      difference,
      own.filter((operation) => opposite.includes(operation)),
    );
  };
  for (const each of fromLost) sortOut("access-breaks", each, each.onlyFirst, each.onlySecond);
  for (const each of fromPrimary) sortOut("access-opens", each, each.onlySecond, each.onlyFirst);
  return [...gaps.values()];
}

function describe(gap: Gap, what: string, reference: string, survivor: string): string {
  const { kind, principal, operations, inputs } = gap;
  const more = operations.length - MOST_OPERATIONS_NAMED;
  const named = operations.slice(0, MOST_OPERATIONS_NAMED).join(", ");
  const calls = `${named}${more > 0 ? ` and ${more} more` : ""}${what}`;
  const parts = inputs.map((key) => key.split(":")[1]).join(", ");
  if (kind === "access-undecided") {
    return `Cannot tell whether ${survivor} lets ${principal} call ${calls} as ${reference} does: their conditions on the request's ${parts} differ.`;
  }
  const when = parts && ` (some only for certain values of ${parts})`;
  return kind === "access-breaks"
    ? `Would break: ${reference} lets ${principal} call ${calls}${when}, and ${survivor} does not.`
    : `Would open up: ${survivor} lets ${principal} call ${calls}${when}, and ${reference} does not.`;
}

function causeOf(check: Check, principal: string, reference: Copy, survivor: Copy): string {
  const copies = [reference, survivor];
  const reads = (key: Parameters<Check["decisions"]["reads"]>[2]) =>
    copies.some((copy) => check.decisions.reads(copy, principal, key));
  const differ = (part: "tags" | "aliases" | "policy") =>
    JSON.stringify(reference[part]) !== JSON.stringify(survivor[part]);
  const readsAliases = () =>
    reads("payment-cryptography:ResourceAliases") || reads("payment-cryptography:RequestAlias");
  const parts = [
    differ("policy") && "resource policy",
    differ("tags") && reads("aws:ResourceTag") && "tags",
    differ("aliases") && readsAliases() && "aliases",
  ].filter(Boolean);
  const mirrored = copies.every(({ place }) => place.mirror);
  const causes = [
    configCause(check, principal, reference.place, survivor.place),
    parts.length > 0 && `The two differ in the key's ${parts.join(" and ")}.`,
    differ("policy") && !mirrored && "Only mirroring carries a resource policy to a replica.",
  ].filter(Boolean);
  const or = mirrored ? "" : ", or for a key's ARN turn on mirroring in both";
  return causes.join(" ") || `${NAMES_A_REGION}${or}.`;
}

function configCause({ decisions }: Check, principal: string, ...places: Place[]) {
  const texts = places.map((place) => decisions.policyText(place, principal));
  const lacking = places[texts.indexOf(undefined)];
  if (lacking) return `The config of ${lacking.region} lacks that principal.`;
  return texts[0] === texts[1] ? undefined : "Their configs give it different policies.";
}
