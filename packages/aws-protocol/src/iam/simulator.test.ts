// Random policies and requests, decided both here and by an independent IAM evaluator.
import { runSimulation } from "@cloud-copilot/iam-simulate";
import fc from "fast-check";
import { expect, it } from "vitest";
import {
  authorize,
  compileIdentityPolicy,
  compileResourcePolicy,
  keyArn,
  PublicPolicyException,
} from "../index.ts";

const OWNER = "111122223333";
const OTHER = "444455556666";
const KEY = keyArn("us-east-1", OWNER, "7f7g4spf3xcklhzu");
const ALLOW_ALL = {
  Version: "2012-10-17",
  Statement: { Effect: "Allow", Action: "*", Resource: "*" },
};
const user = (account, name) => `arn:aws:iam::${account}:user/${name}`;
const oneOf = fc.constantFrom;
const some = (...values) =>
  fc.oneof(oneOf(...values), fc.subarray(values, { minLength: 1, maxLength: 2 }));
const either = (name, values) =>
  fc.tuple(oneOf(name, name, name, `Not${name}`), values).map(([key, value]) => ({ [key]: value }));
const merged = (...parts) => fc.tuple(...parts).map((objects) => Object.assign({}, ...objects));

const STRING_OPERATORS = [
  "Equals",
  "NotEquals",
  "EqualsIgnoreCase",
  "NotEqualsIgnoreCase",
  "Like",
  "NotLike",
].map((name) => `String${name}`);
const ARN_OPERATORS = ["ArnEquals", "ArnNotEquals", "ArnLike", "ArnNotLike"];
const QUANTIFIERS = ["ForAllValues:", "ForAnyValue:"];

function condition(key, operators, values, quantifiers = [""]) {
  const compared = fc
    .tuple(oneOf(...quantifiers), oneOf(...operators), oneOf("", "", "IfExists"), some(...values))
    .map(([quantifier, operator, suffix, value]) => ({
      [quantifier + operator + suffix]: { [key]: value },
    }));
  const nullCheck = oneOf("true", "false").map((value) => ({ Null: { [key]: value } }));
  return fc.oneof({ arbitrary: compared, weight: 6 }, nullCheck);
}

const anyCondition = fc.oneof(
  condition("aws:RequestedRegion", STRING_OPERATORS, [
    "us-east-1",
    "US-EAST-1",
    "us-*",
    "eu-west-?",
  ]),
  condition("aws:PrincipalAccount", STRING_OPERATORS, [OWNER, OTHER, "1111*"]),
  condition("aws:PrincipalArn", ARN_OPERATORS, [
    user(OWNER, "ann"),
    user("*", "b?b"),
    user(OTHER, "*"),
  ]),
  condition("aws:ResourceTag/team", STRING_OPERATORS, ["cards", "Cards", "c*s", "atm"]),
  condition("AWS:requesttag/team", STRING_OPERATORS, ["cards", "a??", "*"]),
  condition("aws:ResourceTag/live", ["Bool"], ["true", "false"]),
  condition("aws:TagKeys", STRING_OPERATORS, ["team", "LIVE", "l*"], QUANTIFIERS),
  condition("payment-cryptography:RequestAlias", STRING_OPERATORS, ["alias/pin", "alias/m*"]),
  condition(
    "payment-cryptography:ResourceAliases",
    STRING_OPERATORS,
    ["alias/pin", "alias/mac", "alias/*c"],
    QUANTIFIERS,
  ),
);

const commonElements = merged(
  fc.record({ Effect: oneOf("Allow", "Allow", "Allow", "Deny") }),
  either(
    "Action",
    some(
      "*",
      ...["*", "Get*", "getkey", "*Key", "?ncryptData", "TagResource"].map(
        (name) => `payment-cryptography:${name}`,
      ),
    ),
  ),
  fc.record(
    { Condition: fc.oneof(anyCondition, merged(anyCondition, anyCondition)) },
    { requiredKeys: [] },
  ),
);
const resources = some(
  "*",
  KEY,
  keyArn("*", "*", "*"),
  keyArn("us-east-?", OWNER, "7f*zu"),
  keyArn("us-west-2", OWNER, "*"),
  `arn:aws:payment-cryptography:*:${OWNER}:alias/*`,
);
const principals = fc.oneof(
  {
    arbitrary: fc.record({
      AWS: some(
        OWNER,
        OTHER,
        `arn:aws:iam::${OTHER}:root`,
        user(OWNER, "ann"),
        user(OTHER, "bob"),
        "*",
      ),
    }),
    weight: 8,
  },
  fc.constant("*"),
);
const policyOf = (statement) =>
  fc.record({
    Version: fc.constant("2012-10-17"),
    Statement: fc.array(statement, { minLength: 1, maxLength: 3 }),
  });
const tags = fc
  .record(
    { team: oneOf("cards", "Cards", "atm"), live: oneOf("true", "false") },
    { requiredKeys: [] },
  )
  .map((values) => Object.entries(values).map(([Key, Value]) => ({ Key, Value })));

const cases = fc.record({
  // Without a broad identity policy now and then, few calls would be allowed across accounts.
  identity: fc.oneof(
    fc.constant([ALLOW_ALL]),
    fc.array(policyOf(merged(commonElements, either("Resource", resources))), { maxLength: 2 }),
  ),
  keyPolicy: fc.option(
    policyOf(
      merged(commonElements, fc.record({ Resource: oneOf("*", KEY), Principal: principals })),
    ),
    { nil: undefined },
  ),
  accountId: oneOf(OWNER, OTHER),
  name: oneOf("ann", "bob"),
  operation: oneOf("GetKey", "DeleteKey", "EncryptData", "TagResource", "ListKeys"),
  region: oneOf("us-east-1", "eu-west-1"),
  requestTags: tags,
  resourceTags: tags,
  aliases: fc.subarray(["alias/pin", "alias/mac", "alias/cvv"]),
  requestAlias: oneOf(undefined, "alias/pin", "alias/mac"),
});

async function simulate(request, identity, keyPolicy) {
  const { principal, resource, input } = request;
  const variables = [
    ["aws:RequestedRegion", request.region],
    ["aws:PrincipalAccount", principal.accountId],
    ["aws:PrincipalArn", principal.arn],
    ["aws:TagKeys", input.Tags.map(({ Key }) => Key)],
    ["payment-cryptography:RequestAlias", resource?.requestAlias],
    ["payment-cryptography:ResourceAliases", resource?.aliases()],
    ...input.Tags.map(({ Key, Value }) => [`aws:RequestTag/${Key}`, Value]),
    ...(resource?.tags() ?? []).map(({ Key, Value }) => [`aws:ResourceTag/${Key}`, Value]),
  ];
  const simulation = {
    request: {
      principal: principal.arn,
      action: `payment-cryptography:${request.operation}`,
      resource: { resource: resource?.arn ?? "*", accountId: (resource ?? principal).accountId },
      contextVariables: Object.fromEntries(variables.filter(([, value]) => value?.length > 0)),
    },
    identityPolicies: identity.map((policy, index) => ({ name: `policy${index}`, policy })),
    serviceControlPolicies: [],
    resourceControlPolicies: [],
    resourcePolicy: keyPolicy,
  };
  const names = {
    Allowed: "allow",
    ExplicitlyDenied: "explicit-deny",
    ImplicitlyDenied: "implicit-deny",
  };
  const outcome = await runSimulation(simulation, {});
  expect(outcome.errors).toBeUndefined();
  expect(outcome.result.ignoredContextKeys).toEqual([]);
  return names[outcome.overallResult];
}

function compileUnlessPublic(document) {
  try {
    return document && compileResourcePolicy(JSON.stringify(document), KEY);
  } catch (error) {
    if (error instanceof PublicPolicyException) return undefined;
    throw error;
  }
}

it("decides as @cloud-copilot/iam-simulate does", async () => {
  const seen = {};
  const property = fc.asyncProperty(cases, async (given) => {
    const onKey = given.operation !== "ListKeys";
    // TagResource alone has tags, and it names its key by ARN.
    const tagging = given.operation === "TagResource";
    const key = {
      arn: KEY,
      accountId: OWNER,
      requestAlias: tagging ? undefined : given.requestAlias,
      tags: () => given.resourceTags,
      aliases: () => given.aliases,
    };
    const request = {
      principal: { arn: user(given.accountId, given.name), accountId: given.accountId },
      operation: given.operation,
      region: given.region,
      input: { Tags: tagging ? given.requestTags : [] },
      resource: onKey ? key : undefined,
    };
    const keyPolicy = onKey ? compileUnlessPublic(given.keyPolicy) : undefined;
    const decision = authorize(request, given.identity.map(compileIdentityPolicy), keyPolicy);
    expect(decision).toBe(await simulate(request, given.identity, keyPolicy && given.keyPolicy));
    const kind = `${onKey && given.accountId === OTHER ? "cross" : "same"} ${decision}`;
    seen[kind] = (seen[kind] ?? 0) + 1;
  });
  await fc.assert(property, { seed: 7, numRuns: 3000 });
  // All three decisions came up often, both within an account and across accounts.
  expect(Object.values(seen).filter((count) => count >= 50)).toHaveLength(6);
});
