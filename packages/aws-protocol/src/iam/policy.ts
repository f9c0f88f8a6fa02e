// Compiles IAM policy documents. Whatever is not understood is refused, never skipped.
import { SERVICE_NAME } from "../arn.ts";
import { PublicPolicyException } from "../exceptions.ts";
import { controlPlaneRequests, dataPlaneRequests, type Operation } from "../requests/operations.ts";
import type { ConditionKey } from "./access-request.ts";
import { type Condition, compileConditions } from "./conditions.ts";
import {
  PolicyError,
  type PolicyPath,
  parsePolicyText,
  readList,
  readObject,
  readText,
} from "./elements.ts";
import {
  arnMatcher,
  everyRegionMatcher,
  type Matcher,
  splitArn,
  wildcardMatcher,
} from "./wildcards.ts";

export interface Statement {
  readonly effect: "Allow" | "Deny";
  readonly operations: ReadonlySet<Operation>;
  coversResource(arn: string, inEveryRegion?: boolean): boolean;
  /** "*", account ids and principals' ARNs. An identity policy has none. */
  readonly principals: ReadonlySet<string> | undefined;
  readonly conditions: readonly Condition[];
}

interface Policy<Kind extends "identity" | "resource"> {
  readonly kind: Kind;
  /** As it was given, parsed. */
  readonly document: unknown;
  readonly statements: readonly Statement[];
  /** What its conditions read, so that a caller fetches tags or aliases only when needed. */
  readonly conditionKeys: ReadonlySet<ConditionKey>;
}
export type IdentityPolicy = Policy<"identity">;
export type ResourcePolicy = Policy<"resource">;

const OPERATIONS = Object.keys({ ...controlPlaneRequests, ...dataPlaneRequests }) as Operation[];
const VERSIONS: readonly unknown[] = ["2012-10-17", "2008-10-17", undefined];
const COMMON_ELEMENTS = ["Sid", "Effect", "Action", "NotAction", "Resource", "Condition"];
const PRINCIPAL =
  /^(?:\*|\d{12}|arn:aws:iam::(\d{12}):root|arn:aws:iam::\d{12}:(?:user|role)\/[\w+=,.@/-]+)$/;

/** `document` is JSON text or its parsed value. Throws PolicyError. */
export function compileIdentityPolicy(document: unknown): IdentityPolicy {
  return compile("identity", document, (value, path) => {
    const elements = readObject(value, path, [...COMMON_ELEMENTS, "NotResource"]);
    const { items, negated } = readEither(elements, "Resource", path, (pattern, at) => ({
      matches: compileResource(pattern, at),
      matchesElsewhere: everyRegionMatcher(pattern),
    }));
    const coversResource = (arn: string, inEveryRegion = false) =>
      items.some((it) => it.matches(arn) || (inEveryRegion && it.matchesElsewhere(arn))) !==
      negated;
    return { ...compileCommonElements(elements, path), coversResource, principals: undefined };
  });
}

/** The policy of the key `keyArn`. Throws PolicyError, or PublicPolicyException. */
export function compileResourcePolicy(
  document: unknown,
  keyArn: string,
  inEveryRegion = false,
): ResourcePolicy {
  const namesKey = inEveryRegion ? everyRegionMatcher(keyArn) : (arn: string) => arn === keyArn;
  const policy = compile("resource", document, (value, path) => {
    const elements = readObject(value, path, [...COMMON_ELEMENTS, "Principal"]);
    readList(elements.Resource, [...path, "Resource"], (item, itemPath) => {
      const resource = readText(item, itemPath);
      if (resource !== "*" && !namesKey(resource))
        throw new PolicyError(itemPath, `must be "*" or ${keyArn}`);
    });
    return {
      ...compileCommonElements(elements, path),
      coversResource: (arn: string) => arn === keyArn,
      principals: compilePrincipals(elements.Principal, [...path, "Principal"]),
    };
  });
  if (policy.statements.some(isPublic)) {
    throw new PublicPolicyException(
      "The resource policy must not grant public access to the resource.",
    );
  }
  return policy;
}

function isPublic({ effect, principals, conditions }: Statement): boolean {
  return (
    effect === "Allow" &&
    principals?.has("*") === true &&
    !conditions.some((condition) => condition.pinsAccount)
  );
}

function compile<Kind extends "identity" | "resource">(
  kind: Kind,
  document: unknown,
  compileStatement: (value: unknown, path: PolicyPath) => Statement,
): Policy<Kind> {
  const parsed = typeof document === "string" ? parsePolicyText(document) : document;
  const elements = readObject(parsed, [], ["Version", "Id", "Statement"]);
  if (!VERSIONS.includes(elements.Version))
    throw new PolicyError(["Version"], 'must be "2012-10-17"');
  if (elements.Id !== undefined) readText(elements.Id, ["Id"]);
  const statements = readList(elements.Statement, ["Statement"], compileStatement);
  const conditionKeys = new Set(
    statements.flatMap(({ conditions }) => conditions.map(({ key }) => key)),
  );
  return { kind, document: parsed, statements, conditionKeys };
}

function compileCommonElements(
  elements: Record<string, unknown>,
  path: PolicyPath,
): Pick<Statement, "effect" | "operations" | "conditions"> {
  const { Sid, Effect, Condition } = elements;
  if (Sid !== undefined) readText(Sid, [...path, "Sid"]);
  if (Effect !== "Allow" && Effect !== "Deny")
    throw new PolicyError([...path, "Effect"], 'must be "Allow" or "Deny"');
  const { items, negated } = readEither(elements, "Action", path, compileAction);
  const named = new Set(items.flat());
  return {
    effect: Effect,
    operations: new Set(OPERATIONS.filter((operation) => named.has(operation) !== negated)),
    conditions: Condition === undefined ? [] : compileConditions(Condition, [...path, "Condition"]),
  };
}

/** Reads Action or NotAction, Resource or NotResource. */
function readEither<Item>(
  elements: Record<string, unknown>,
  name: string,
  path: PolicyPath,
  read: (text: string, path: PolicyPath) => Item,
): { items: Item[]; negated: boolean } {
  const negated = elements[`Not${name}`] !== undefined;
  if (negated === (elements[name] !== undefined)) {
    throw new PolicyError(path, `must have exactly one of ${name} and Not${name}`);
  }
  const chosen = negated ? `Not${name}` : name;
  const items = readList(elements[chosen], [...path, chosen], (item, itemPath) =>
    read(readText(item, itemPath), itemPath),
  );
  return { items, negated };
}

/** An action that names nothing is refused, since a misspelt Deny would deny nothing. */
function compileAction(pattern: string, path: PolicyPath): Operation[] {
  if (pattern === "*") return OPERATIONS;
  const prefix = `${SERVICE_NAME}:`;
  if (!pattern.toLowerCase().startsWith(prefix))
    throw new PolicyError(path, `must be "*" or start with "${prefix}"`);
  const matches = wildcardMatcher(pattern.slice(prefix.length).toLowerCase());
  const operations = OPERATIONS.filter((operation) => matches(operation.toLowerCase()));
  if (operations.length === 0) throw new PolicyError(path, "matches no operation");
  return operations;
}

function compileResource(pattern: string, path: PolicyPath): Matcher {
  if (pattern === "*") return wildcardMatcher(pattern);
  // As in IAM, a final star also stands for the parts that are left out.
  const omitted = pattern.endsWith("*") ? "*" : "";
  const [
    arn,
    partition = omitted,
    service = omitted,
    region = omitted,
    account = omitted,
    name = omitted,
  ] = splitArn(pattern);
  const canMatch =
    arn === "arn" &&
    wildcardMatcher(partition)("aws") &&
    wildcardMatcher(service)(SERVICE_NAME) &&
    /^[a-z0-9*?-]+$/.test(region) &&
    (account.includes("*") ? /^[\d*?]+$/ : /^[\d?]{12}$/).test(account) &&
    /^(?:(?:key|alias)\/[\w/*?-]|(?:key|alias)?[*?])[\w/*?-]*$/.test(name);
  if (!canMatch) {
    throw new PolicyError(
      path,
      `must be "*" or arn:aws:${SERVICE_NAME}:<region>:<account>: followed by key/<id> or alias/<name>, with wildcards as needed`,
    );
  }
  return arnMatcher([arn, partition, service, region, account, name]);
}

function compilePrincipals(element: unknown, path: PolicyPath): Set<string> {
  if (element === "*") return new Set([element]);
  const principals = readList(
    readObject(element, path, ["AWS"]).AWS,
    [...path, "AWS"],
    (item, itemPath) => {
      const [principal, accountOfRoot] = PRINCIPAL.exec(readText(item, itemPath)) ?? [];
      if (!principal)
        throw new PolicyError(
          itemPath,
          'must be an account id, the ARN of an account root, user or role, or "*"',
        );
      return accountOfRoot ?? principal;
    },
  );
  return new Set(principals);
}
