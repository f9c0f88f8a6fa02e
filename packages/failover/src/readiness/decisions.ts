/** Asks the authoriser how two regions decide each principal's calls, as their key services would. */
import {
  type AccessedResource,
  type AccessRequest,
  aliasArn,
  type ConditionKey,
  compareDecisions,
  compileIdentityPolicy,
  compileResourcePolicy,
  type IdentityPolicy,
  type Operation,
  type ResourcePolicy,
  resourceFingerprint,
} from "@keyfleet/aws-protocol";
import { arnIn } from "@keyfleet/domain";
import type { AccessRules, KeyNames } from "@keyfleet/operator-api";
import { BY_ALIAS, BY_ARN, ON_ALIAS, ON_NO_KEY } from "./operations.ts";

/** A region, as far as its config decides calls. */
export interface Place {
  region: string;
  mirror: boolean;
  rules: AccessRules;
}

/** A key as one region has it. */
export interface Copy extends KeyNames {
  place: Place;
  accountId: string;
  keyId: string;
}

/** The operations that a principal may call only in the first place, or only in the second. */
export interface Difference {
  principal: string;
  onlyFirst: Operation[];
  onlySecond: Operation[];
  /** The parts of the request on which that depends. */
  inputs: ConditionKey[];
}

interface Principals {
  /** By ARN. */
  policies: Map<string, IdentityPolicy[]>;
  /** Of all their policies, each once. */
  statements: IdentityPolicy["statements"];
}

interface Subject {
  place: Place;
  resource?: AccessedResource;
  policy?: ResourcePolicy | undefined;
}

const NO_ONE = { arn: "", accountId: "" };

export const principalArn = ({ accountId, name }: { accountId: string; name: string }) =>
  `arn:aws:iam::${accountId}:user/${name}`;

export class Decisions {
  readonly #principals = new Map<AccessRules, Principals>();
  readonly #policies = new WeakMap<Copy, ResourcePolicy>();
  /** Most keys look alike to the policies, so few comparisons are really made. */
  readonly #known = new Map<string, Difference[]>();

  /** Calls that name the key: in each place by the given alias, or else by its ARN. */
  ofKey(first: Copy, second: Copy, firstAlias?: string, secondAlias?: string): Difference[] {
    const subjects = [this.#subjectOf(first, firstAlias), this.#subjectOf(second, secondAlias)];
    // A policy that names the key in no condition is like any other key's that reads the same.
    const texts = [first, second].map(({ policy, keyId }) =>
      policy?.includes("Condition") ? policy : policy?.replaceAll(keyId, "\0"),
    );
    const operations = secondAlias ? BY_ALIAS : BY_ARN;
    return this.#remembered(subjects, operations, JSON.stringify([!secondAlias, texts]));
  }

  /** Calls on the alias itself, which only its account can make. */
  ofAlias(first: Place, second: Place, accountId: string, name: string): Difference[] {
    const subjects = [first, second].map((place) => {
      return { place, resource: bare(aliasArn(place.region, accountId, name), accountId) };
    });
    return this.#remembered(subjects, ON_ALIAS, "alias");
  }

  /** Calls that name no key, and the further permissions that a new key needs. */
  ofRegions(first: Place, second: Place, otherRegions: string[]): Difference[] {
    const places = [first, second];
    const found = this.#compare([{ place: first }, { place: second }], ON_NO_KEY);
    const principals = places.flatMap(({ rules }) => rules.principals);
    for (const accountId of new Set(principals.map((principal) => principal.accountId))) {
      const newKeys = places.map((place) => {
        return { place, resource: bare(arnIn(place.region, { accountId, keyId: "*" }), accountId) };
      });
      found.push(...this.#compare(newKeys, ["TagResource"]));
    }
    for (const region of otherRegions) {
      const replicas = places.map((place) => ({ place: { ...place, region } }));
      found.push(...this.#compare(replicas, ["CreateKey"]));
    }
    return found;
  }

  /** Whether a policy that bears on the principal's calls to the key has such a condition. */
  reads(copy: Copy, principal: string, key: ConditionKey): boolean {
    const own = this.#principalsOf(copy.place).policies.get(principal) ?? [];
    return [...own, this.#policyOf(copy)].some((policy) => policy?.conditionKeys.has(key));
  }

  /** The same text for the same identity policies. Undefined if the place lacks the principal. */
  policyText(place: Place, principal: string): string | undefined {
    const policies = this.#principalsOf(place).policies.get(principal);
    return policies && JSON.stringify(policies.map(({ document }) => document));
  }

  #remembered(subjects: Subject[], operations: Operation[], about: string): Difference[] {
    const looks = subjects.map((subject) => {
      const { place, resource, policy } = subject;
      const request = requestOf(subject, NO_ONE, "GetKey");
      const prints = [this.#principalsOf(place).statements, policy?.statements ?? []].map(
        (statements) => resourceFingerprint(statements, request),
      );
      const config = [...this.#principals.keys()].indexOf(place.rules);
      return [place.region, place.mirror, config, resource?.accountId, prints].join();
    });
    const id = `${looks.join(" ")} ${about}`;
    const found = this.#known.get(id) ?? this.#compare(subjects, operations);
    this.#known.set(id, found);
    return found;
  }

  #compare(subjects: Subject[], operations: Operation[]): Difference[] {
    const [first, second] = subjects as [Subject, Subject];
    const arns = subjects.flatMap(({ place }) => [...this.#principalsOf(place).policies.keys()]);
    return [...new Set(arns)].flatMap((arn) => {
      const principal = { arn, accountId: arn.split(":")[4] ?? "" };
      const question = (subject: Subject, operation: Operation) => {
        const own = this.#principalsOf(subject.place).policies.get(arn);
        // A principal that the region lacks cannot sign in, whatever the key's policy grants it.
        const resourcePolicy = own && subject.policy;
        const request = requestOf(subject, principal, operation);
        return { request, identityPolicies: own ?? [], resourcePolicy };
      };
      const found: Difference = { principal: arn, onlyFirst: [], onlySecond: [], inputs: [] };
      for (const operation of operations) {
        const compared = compareDecisions(question(first, operation), question(second, operation));
        if (compared.onlyFirst) found.onlyFirst.push(operation);
        if (compared.onlySecond) found.onlySecond.push(operation);
        if (compared.onlyFirst || compared.onlySecond) found.inputs.push(...compared.inputs);
      }
      return found.onlyFirst.length + found.onlySecond.length > 0 ? found : [];
    });
  }

  #subjectOf(copy: Copy, requestAlias: string | undefined): Subject {
    const { place, accountId, tags, aliases } = copy;
    const arn = arnIn(place.region, copy);
    const resource = { arn, accountId, requestAlias, tags: () => tags, aliases: () => aliases };
    return { place, resource, policy: this.#policyOf(copy) };
  }

  #policyOf(copy: Copy): ResourcePolicy | undefined {
    if (copy.policy && !this.#policies.has(copy)) {
      const arn = arnIn(copy.place.region, copy);
      this.#policies.set(copy, compileResourcePolicy(copy.policy, arn, true));
    }
    return this.#policies.get(copy);
  }

  #principalsOf({ rules }: Place): Principals {
    const known = this.#principals.get(rules);
    if (known) return known;
    const byText = new Map<string, IdentityPolicy>();
    const compile = (document: unknown) => {
      const text = JSON.stringify(document);
      const policy = byText.get(text) ?? compileIdentityPolicy(document);
      byText.set(text, policy);
      return policy;
    };
    const policies = new Map(
      rules.principals.map((each) => [principalArn(each), each.policies.map(compile)]),
    );
    const statements = [...byText.values()].flatMap((policy) => policy.statements);
    this.#principals.set(rules, { policies, statements });
    return { policies, statements };
  }
}

function requestOf(
  { place: { region, mirror }, resource }: Subject,
  principal: AccessRequest["principal"],
  operation: Operation,
): AccessRequest {
  return { principal, operation, region, mirror, input: {}, resource };
}

function bare(arn: string, accountId: string): AccessedResource {
  return { arn, accountId, tags: () => [], aliases: () => [] };
}
