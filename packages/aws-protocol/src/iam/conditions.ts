// The Condition element, after the IAM User Guide's "IAM JSON policy elements: Condition operators".
import { type AccessRequest, CONDITION_KEY_READERS, type ConditionKey } from "./access-request.ts";
import { PolicyError, type PolicyPath, readList, readObject, readText } from "./elements.ts";
import {
  arnMatcher,
  everyRegionMatcher,
  type Matcher,
  splitArn,
  wildcardMatcher,
} from "./wildcards.ts";

export interface Condition {
  readonly key: ConditionKey;
  /** True if only principals of accounts that the condition spells out can meet it. */
  readonly pinsAccount: boolean;
  holds(request: AccessRequest): boolean;
  /**
   * Two conditions with the same meaning hold for the same inputs, where each region's caller
   * names keys by that region's ARNs. A boolean if the input does not matter there.
   */
  meaningIn(region: string, mirror: boolean): string | boolean;
}

interface Operator {
  readonly comparison: keyof typeof COMPARISONS;
  readonly negated: boolean;
  readonly ifExists: boolean;
  readonly quantifier: string | undefined;
}

const COMPARISONS = {
  StringEquals: (expected) => (text) => text === expected,
  StringEqualsIgnoreCase: (expected) => (text) => text.toLowerCase() === expected.toLowerCase(),
  StringLike: wildcardMatcher,
  ArnEquals: compareArn,
  ArnLike: compareArn,
  Bool: compareBoolean,
  Null: compareBoolean,
} satisfies Record<string, (expected: string, path: PolicyPath) => Matcher>;

const OPERATOR =
  /^(?:(ForAllValues|ForAnyValue):)?(String(?:Not)?(?:Equals|EqualsIgnoreCase|Like)|Arn(?:Not)?(?:Equals|Like)|Bool)(IfExists)?$/;
const TAG_KEYS: readonly ConditionKey[] = ["aws:RequestTag", "aws:ResourceTag"];
const MULTIVALUED_KEYS: readonly ConditionKey[] = [
  "aws:TagKeys",
  "payment-cryptography:ResourceAliases",
];
const KEYS_BY_LOWER_CASE = new Map(
  Object.keys(CONDITION_KEY_READERS).map((key) => [key.toLowerCase(), key as ConditionKey]),
);
const FIXED_ACCOUNT: Partial<Record<ConditionKey, RegExp>> = {
  "aws:PrincipalAccount": /^\d{12}$/,
  "aws:PrincipalArn": /^arn:aws:iam::\d{12}:/,
};

function compareArn(expected: string, path: PolicyPath): Matcher {
  const parts = splitArn(expected);
  if (parts.length < 6) throw new PolicyError(path, "must be an ARN with all six parts");
  return arnMatcher(parts);
}

function compareBoolean(expected: string, path: PolicyPath): Matcher {
  if (!/^(true|false)$/i.test(expected)) throw new PolicyError(path, "must be true or false");
  return COMPARISONS.StringEqualsIgnoreCase(expected);
}

/** One condition for each key under each operator. A statement needs them all to hold. */
export function compileConditions(element: unknown, path: PolicyPath): Condition[] {
  return Object.entries(readObject(element, path)).flatMap(([operatorName, block]) => {
    const blockPath = [...path, operatorName];
    const operator = parseOperator(operatorName, blockPath);
    return Object.entries(readObject(block, blockPath)).map(([keyName, values]) =>
      compileCondition(operator, keyName, values, [...blockPath, keyName]),
    );
  });
}

function parseOperator(name: string, path: PolicyPath): Operator {
  if (name === "Null")
    return { comparison: name, negated: false, ifExists: false, quantifier: undefined };
  const [, quantifier, base, ifExists] = OPERATOR.exec(name) ?? [];
  if (!base)
    throw new PolicyError(
      path,
      "is not a supported operator; use a String or Arn operator, Bool or Null",
    );
  const comparison = base.replace("Not", "") as Operator["comparison"];
  return { comparison, negated: comparison !== base, ifExists: ifExists !== undefined, quantifier };
}

function parseKey(name: string, path: PolicyPath): { key: ConditionKey; tagKey: string } {
  const [base = "", ...rest] = readText(name, path).toLowerCase().split("/");
  const key = KEYS_BY_LOWER_CASE.get(base);
  const tagKey = rest.join("/");
  if (key && (TAG_KEYS.includes(key) ? tagKey !== "" : rest.length === 0)) return { key, tagKey };
  const known = [...KEYS_BY_LOWER_CASE.values()].map((each) =>
    TAG_KEYS.includes(each) ? `${each}/<key>` : each,
  );
  throw new PolicyError(path, `is not a supported condition key; use ${known.join(", ")}`);
}

function compileCondition(
  operator: Operator,
  keyName: string,
  element: unknown,
  path: PolicyPath,
): Condition {
  const { key, tagKey } = parseKey(keyName, path);
  if (MULTIVALUED_KEYS.includes(key) && !operator.quantifier && operator.comparison !== "Null") {
    throw new PolicyError(
      path,
      "has many values, so its operator needs ForAllValues: or ForAnyValue:",
    );
  }
  const expected = readList(element, path, (value, valuePath) => {
    const text = readText(typeof value === "boolean" ? String(value) : value, valuePath);
    return { text, matches: COMPARISONS[operator.comparison](text, valuePath) };
  });
  const matches: Matcher = (text) => expected.some((each) => each.matches(text));
  const elsewhere = key.endsWith("Identifier")
    ? expected.map(({ text }) => everyRegionMatcher(text))
    : [];
  const matchesInEveryRegion: Matcher = (text) => matches(text) || elsewhere.some((it) => it(text));
  const read = CONDITION_KEY_READERS[key];
  return {
    key,
    pinsAccount: !operator.negated && expected.every(({ text }) => FIXED_ACCOUNT[key]?.test(text)),
    holds: (request) =>
      evaluate(operator, request.mirror ? matchesInEveryRegion : matches, read(request, tagKey)),
    meaningIn(region, mirror) {
      const texts = expected.flatMap(({ text }) =>
        key.endsWith("Identifier") ? identifierIn(region, mirror, operator, text) : text,
      );
      const [ifAbsent, ifPresent] = [[], [""]].map((it) => evaluate(operator, () => false, it));
      if (texts.length === 0 && ifAbsent === ifPresent) return ifAbsent === true;
      return JSON.stringify([operator, key, tagKey, [...new Set(texts)].sort()]);
    },
  };
}

const REGIONAL_ARN = /^arn:(?:aws|\*):(?:payment-cryptography|\*):([a-z0-9-]*\*?)(:.*)?$/;
const NAMES_NO_REGION = /^(?:\*|true|false|alias\/.*|(?:arn:)?\*[:/]?(?:key|alias)\/.*)$/i;

/** What a pattern for a key's identifier matches in a region, put so that regions compare. */
function identifierIn(region: string, mirror: boolean, operator: Operator, text: string): string[] {
  if (NAMES_NO_REGION.test(text)) return [text];
  const [, named, rest = ""] = REGIONAL_ARN.exec(text) ?? [];
  const isPattern = !operator.comparison.startsWith("StringEquals");
  // What is not understood is taken to mean something else in each region.
  if (named === undefined || (!isPattern && /[*?]/.test(text))) return [`${region} ${text}`];
  const here = `arn:aws:payment-cryptography:${region}${rest}`;
  if (mirror && everyRegionMatcher(text)(here)) return [`here${rest}`];
  if (!wildcardMatcher(named)(region)) return [];
  // In StringLike a star may run on past the region, over the parts that the pattern leaves out.
  const runsOn = named.endsWith("*") && splitArn(text).length < 6;
  return [`here${runsOn ? "*" : ""}${rest}`];
}

function evaluate(operator: Operator, matches: Matcher, values: readonly string[]): boolean {
  const { comparison, negated, ifExists, quantifier } = operator;
  if (comparison === "Null") return matches(String(values.length === 0));
  // A set operator applies IfExists to each value in turn, where it changes nothing.
  if (quantifier === "ForAllValues") return values.every((value) => matches(value) !== negated);
  if (quantifier === "ForAnyValue") return values.some((value) => matches(value) !== negated);
  if (ifExists && values.length === 0) return true;
  return values.some(matches) !== negated;
}
