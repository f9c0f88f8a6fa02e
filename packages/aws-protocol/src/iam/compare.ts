// Whether two regions decide a call alike, whatever its input.
import type { Operation } from "../requests/operations.ts";
import type { AccessRequest, ConditionKey } from "./access-request.ts";
import { authorize } from "./authorize.ts";
import type { Condition } from "./conditions.ts";
import type { IdentityPolicy, ResourcePolicy, Statement } from "./policy.ts";

/** Each doubles the cases to try. */
const MOST_OPEN_CONDITIONS = 10;

const TAGGING: Operation[] = ["CreateKey", "ImportKey", "TagResource"];
const EXCHANGE: Operation[] = ["ImportKey", "ExportKey"];

/** The operations from whose input each condition key is read. A new key must be placed here. */
const READ_FROM_INPUT: Record<ConditionKey, Operation[]> = {
  "aws:PrincipalAccount": [],
  "aws:PrincipalArn": [],
  "aws:RequestedRegion": [],
  "aws:ResourceTag": [],
  "payment-cryptography:RequestAlias": [],
  "payment-cryptography:ResourceAliases": [],
  "aws:RequestTag": TAGGING,
  "aws:TagKeys": [...TAGGING, "UntagResource"],
  "payment-cryptography:KeyAlgorithm": ["CreateKey"],
  "payment-cryptography:KeyClass": ["CreateKey"],
  "payment-cryptography:KeyUsage": ["CreateKey"],
  "payment-cryptography:DeriveKeyUsage": ["CreateKey"],
  "payment-cryptography:ImportKeyMaterial": ["ImportKey"],
  "payment-cryptography:ExportKeyMaterial": ["ExportKey"],
  "payment-cryptography:ExportDukptInitialKey": ["ExportKey"],
  "payment-cryptography:WrappingKeyIdentifier": EXCHANGE,
  "payment-cryptography:CertificateAuthorityPublicKeyIdentifier": EXCHANGE,
  "payment-cryptography:PrivateKeyIdentifier": EXCHANGE,
  "payment-cryptography:SigningKeyIdentifier": EXCHANGE,
};

/** What `authorize` is given in one region. The request's input is left empty. */
export interface AccessQuestion {
  request: AccessRequest;
  identityPolicies: readonly IdentityPolicy[];
  resourcePolicy?: ResourcePolicy | undefined;
}

export interface Comparison {
  /** For some input, only the first allows the call, or only the second. */
  onlyFirst: boolean;
  onlySecond: boolean;
  /** The condition keys by which the input bears on that. With both of the above, either may be false. */
  inputs: ConditionKey[];
}

/**
 * A condition on the input is left open, and `authorize` is asked with it true and with it false.
 * No difference is so missed, though one may be found that no real input can bring about.
 */
export function compareDecisions(first: AccessQuestion, second: AccessQuestion): Comparison {
  const [a, b] = [openStatementsOf(first), openStatementsOf(second)];
  const open = new Map([...a, ...b].flatMap((statement) => [...statement.open]));
  const inputs = [...new Set(open.values())];
  const result = { onlyFirst: false, onlySecond: false, inputs };
  if (open.size > MOST_OPEN_CONDITIONS) {
    const differ = outlineOf(a) !== outlineOf(b);
    return { onlyFirst: differ, onlySecond: differ, inputs };
  }
  const meanings = [...open.keys()];
  for (let bits = 0; bits < 2 ** meanings.length; bits++) {
    const holds = (meaning: string) => (bits >> meanings.indexOf(meaning)) % 2 === 1;
    const [inFirst, inSecond] = [allows(first, a, holds), allows(second, b, holds)];
    result.onlyFirst ||= inFirst && !inSecond;
    result.onlySecond ||= inSecond && !inFirst;
  }
  return result;
}

/** Resources of one account and region with the same fingerprint are alike to these statements. */
export function resourceFingerprint(statements: readonly Statement[], request: AccessRequest) {
  const arn = request.resource?.arn ?? "*";
  const holds = (condition: Condition) => !readsResource(condition) || condition.holds(request);
  return statements
    .map((it) => Number(it.coversResource(arn, request.mirror) && it.conditions.every(holds)))
    .join("");
}

function readsResource({ key }: Condition): boolean {
  return (
    key === "aws:ResourceTag" ||
    key === "payment-cryptography:RequestAlias" ||
    key === "payment-cryptography:ResourceAliases"
  );
}

/** A statement that applies to the call if its open conditions, here by their meaning, all hold. */
interface OpenStatement {
  statement: Statement;
  open: Map<string, ConditionKey>;
}

function openStatementsOf({ request, identityPolicies, resourcePolicy }: AccessQuestion) {
  const { operation, resource, region, mirror = false } = request;
  const found: OpenStatement[] = [];
  for (const policy of [...identityPolicies, ...(resourcePolicy ? [resourcePolicy] : [])]) {
    for (const statement of policy.statements) {
      if (!statement.operations.has(operation)) continue;
      if (!statement.coversResource(resource?.arn ?? "*", mirror)) continue;
      const open = new Map<string, ConditionKey>();
      const mayApply = statement.conditions.every((condition) => {
        if (!READ_FROM_INPUT[condition.key].includes(operation)) return condition.holds(request);
        const meaning = condition.meaningIn(region, mirror);
        if (typeof meaning === "string") open.set(meaning, condition.key);
        return meaning !== false;
      });
      if (mayApply) found.push({ statement, open });
    }
  }
  return found;
}

function allows(
  { request }: AccessQuestion,
  candidates: OpenStatement[],
  holds: (meaning: string) => boolean,
): boolean {
  const settled = candidates
    .filter(({ open }) => [...open.keys()].every(holds))
    .map(({ statement }) => ({ ...statement, conditions: [] }));
  const common = { conditionKeys: new Set<ConditionKey>(), document: undefined };
  const identity = settled.filter(({ principals }) => !principals);
  const ofKey = settled.filter(({ principals }) => principals);
  const decision = authorize(request, [{ ...common, kind: "identity", statements: identity }], {
    ...common,
    kind: "resource",
    statements: ofKey,
  });
  return decision === "allow";
}

function outlineOf(candidates: OpenStatement[]): string {
  const lines = candidates.map(({ statement: { effect, principals }, open }) =>
    JSON.stringify([effect, principals && [...principals].sort(), [...open.keys()].sort()]),
  );
  return [...new Set(lines)].sort().join();
}
