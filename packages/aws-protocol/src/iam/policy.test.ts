import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  authorize,
  compileIdentityPolicy,
  compileResourcePolicy,
  keyArn,
  PolicyError,
  PublicPolicyException,
} from "../index.ts";
import { wildcardMatcher } from "./wildcards.ts";

const OWNER = "111122223333";
const OTHER = "444455556666";
const KEY = keyArn("us-east-1", OWNER, "7f7g4spf3xcklhzu");
const ALLOW = { Effect: "Allow", Action: "*", Resource: "*" };
const policy = (...changes) => ({
  Version: "2012-10-17",
  Statement: changes.map((change) => ({ ...ALLOW, ...change })),
});
const when = (operator, key, value) => ({ Condition: { [operator]: { [key]: value } } });
const principalOf = (accountId) => ({ arn: `arn:aws:iam::${accountId}:user/ann`, accountId });
const unread = () => expect.unreachable("read without need");
const resource = { arn: KEY, accountId: OWNER, tags: unread, aliases: unread };
const request = {
  principal: principalOf(OWNER),
  operation: "GetKey",
  region: "us-east-1",
  input: {},
  resource,
};

describe("an unsupported policy is refused at its element", () => {
  it.each([
    [{ Effect: "allow" }, ".Effect must be"],
    [{ Conditions: {} }, ".Conditions is not supported"],
    [{ "a\0": 1 }, ".a\\u0000 is not supported"],
    [{ Principal: "*" }, ".Principal is not supported"],
    [{ NotAction: "*" }, " must have exactly one of Action and NotAction"],
    [{ Resource: undefined }, " must have exactly one of Resource and NotResource"],
    [{ Action: [] }, ".Action must have 1 to 256 items"],
    [{ Action: ["*", "payment-cryptography:DeleteKeys"] }, ".Action[1] matches no operation"],
    [{ Action: "s3:*" }, '.Action must be "*" or start with'],
    [{ Resource: "alias/pin" }, '.Resource must be "*" or arn:'],
    [{ Resource: "arn:aws:kms:*:*:key/*" }, '.Resource must be "*" or arn:'],
    [{ Resource: "arn:aws:payment-cryptography:*:*:keys/*" }, '.Resource must be "*" or arn:'],
    [{ Resource: keyArn("*", "1111", "*") }, '.Resource must be "*" or arn:'],
    [{ Resource: keyArn("*", "*", `\${aws:username}`) }, ".Resource uses a policy variable"],
    [{ Condition: null }, ".Condition must be an object"],
    [
      when("IpAddress", "aws:SourceIp", "10.0.0.0/8"),
      ".Condition.IpAddress is not a supported operator",
    ],
    [
      when("NullIfExists", "aws:TagKeys", true),
      ".Condition.NullIfExists is not a supported operator",
    ],
    [
      when("Bool", "aws:SecureTransport", true),
      ".Condition.Bool.aws:SecureTransport is not a supported condition key",
    ],
    [
      when("Null", "aws:ResourceTag", true),
      ".Condition.Null.aws:ResourceTag is not a supported condition key",
    ],
    [when("Null", "aws:TagKeys", "yes"), ".Condition.Null.aws:TagKeys must be true or false"],
    [when("StringLike", "aws:TagKeys", "a"), ".Condition.StringLike.aws:TagKeys has many values"],
    [
      when("ArnLike", "aws:PrincipalArn", "ann"),
      ".Condition.ArnLike.aws:PrincipalArn must be an ARN",
    ],
    [
      when("StringLike", "aws:PrincipalAccount", 12),
      ".Condition.StringLike.aws:PrincipalAccount must be a string; put it in quotes",
    ],
  ])("%j", (change, message) => {
    expect(() => compileIdentityPolicy(policy({}, change))).toThrow(
      `Policy.Statement[1]${message}`,
    );
  });

  it.each([
    [{}, "Principal is required"],
    [{ NotPrincipal: { AWS: OTHER } }, "NotPrincipal is not supported"],
    [{ Principal: { Service: "s3.amazonaws.com" } }, "Principal.Service is not supported"],
    [{ Principal: { AWS: `arn:aws:iam::${OTHER}:user/*` } }, "Principal.AWS must be an account id"],
    [{ Principal: { AWS: OTHER }, Resource: `${KEY}x` }, `Resource must be "*" or ${KEY}`],
  ])("on a key, %j", (change, message) => {
    expect(() => compileResourcePolicy(policy(change), KEY)).toThrow(
      `Policy.Statement[0].${message}`,
    );
  });

  it("with a repeated name, which JSON.parse would drop", () => {
    const text = JSON.stringify(policy({ Sid: '{"Sid":[,' }, { Sid: "x" })).replace(
      '"Sid":"x"',
      '"\\u0045ffect" : "Deny"',
    );
    expect(() => compileIdentityPolicy(text)).toThrow("Policy.Statement[1].Effect appears twice.");
  });

  it("with nothing but a PolicyError, whatever the document", () => {
    const junk = fc.jsonValue({ maxDepth: 2 });
    const names = fc.constantFrom("Sid", "Effect", "Action", "Resource", "Condition", "Principal");
    const documents = fc.oneof(
      junk,
      fc.json(),
      fc.dictionary(names, junk, { maxKeys: 1 }).map(policy),
      junk.map((value) => policy(when("ArnLike", "aws:PrincipalArn", value))),
    );
    const property = fc.property(
      documents,
      fc.constantFrom(compileIdentityPolicy, compileResourcePolicy),
      (document, compile) => {
        try {
          return compile(document, KEY).statements.length === 1;
        } catch (error) {
          return error instanceof PolicyError;
        }
      },
    );
    fc.assert(property, { seed: 8, numRuns: 1000 });
  });
});

describe("a grant to everyone", () => {
  const compile = (change) => compileResourcePolicy(policy({ Principal: "*", ...change }), KEY);

  it.each([
    {},
    { Principal: { AWS: [OTHER, "*"] } },
    when("StringEquals", "aws:RequestedRegion", "us-east-1"),
    when("StringNotEquals", "aws:PrincipalAccount", OTHER),
    when("StringLike", "aws:PrincipalAccount", [OTHER, "4*"]),
    when("ArnLike", "aws:PrincipalArn", "arn:aws:iam::*:user/ann"),
    when("Null", "aws:PrincipalAccount", false),
  ])("is public with %j", (change) => {
    expect(() => compile(change)).toThrow(PublicPolicyException);
  });

  it.each([
    { Effect: "Deny" },
    when("StringEquals", "aws:PrincipalAccount", OTHER),
    when("ArnLike", "aws:PrincipalArn", `arn:aws:iam::${OTHER}:user/*`),
  ])("is not public with %j", (change) => {
    expect(compile(change).statements).toHaveLength(1);
  });
});

describe("authorize", () => {
  const allowAll = [compileIdentityPolicy(policy({}))];
  const decide = (change, ...statements) =>
    authorize({ ...request, ...change }, [compileIdentityPolicy(policy(...statements))]);
  const KeyAttributes = {
    KeyAlgorithm: "AES_128",
    KeyClass: "SYMMETRIC_KEY",
    KeyUsage: "TR31_M7_HMAC_KEY",
  };
  const KeyMaterial = {
    Tr34KeyBlock: {
      WrappingKeyIdentifier: "alias/w",
      CertificateAuthorityPublicKeyIdentifier: "alias/c",
      PrivateKeyIdentifier: "alias/p",
      SigningKeyIdentifier: "alias/s",
    },
  };

  it.each([
    ...Object.entries(KeyAttributes).map(([key, value]) => [
      key,
      value,
      "CreateKey",
      { KeyAttributes },
    ]),
    ...Object.entries(KeyMaterial.Tr34KeyBlock).map(([key, value]) => [
      key,
      value,
      "ExportKey",
      { KeyMaterial },
    ]),
    ["DeriveKeyUsage", "TR31_M7_HMAC_KEY", "CreateKey", { DeriveKeyUsage: "TR31_M7_HMAC_KEY" }],
    ["ImportKeyMaterial", "Tr34KeyBlock", "ImportKey", { KeyMaterial }],
    ["ExportKeyMaterial", "Tr34KeyBlock", "ExportKey", { KeyMaterial }],
    ["ExportDukptInitialKey", "false", "ExportKey", { KeyMaterial }],
    [
      "ExportDukptInitialKey",
      "true",
      "ExportKey",
      { ExportAttributes: { ExportDukptInitialKey: {} } },
    ],
  ])("reads %s as %s in %s", (name, value, operation, input) => {
    const key = `payment-cryptography:${name}`;
    expect(decide({ operation, input }, when("StringEquals", key, value))).toBe("allow");
    expect(decide({ operation, input }, when("StringEquals", key, "other"))).toBe("implicit-deny");
    expect(decide({}, when("Null", key, true))).toBe("allow");
  });

  it("does not let an alias slip past a Deny on a wrapping key's ARN", () => {
    const deny = {
      Effect: "Deny",
      ...when("ArnEquals", "payment-cryptography:WrappingKeyIdentifier", KEY),
    };
    expect(
      decide({ operation: "ImportKey", input: { KeyMaterial }, keyArnOf: () => KEY }, {}, deny),
    ).toBe("explicit-deny");
  });

  it("reads the tag keys of UntagResource", () => {
    const change = { operation: "UntagResource", input: { TagKeys: ["team", "owner"] } };
    expect(decide(change, when("ForAllValues:StringEquals", "aws:TagKeys", "team"))).toBe(
      "implicit-deny",
    );
  });

  it("lets a final star stand for the rest of an ARN", () => {
    expect(decide({}, { Resource: "arn:aws:payment-cryptography:us-*" })).toBe("allow");
    expect(decide({}, { Resource: "arn:aws:payment-cryptography:eu-*" })).toBe("implicit-deny");
  });

  it("leaves the policy operations to the owner's identity policies", () => {
    const put = { ...request, operation: "PutResourcePolicy" };
    const grant = compileResourcePolicy(
      policy({ Principal: { AWS: [request.principal.arn, OTHER] } }),
      KEY,
    );
    const lockOut = compileResourcePolicy(policy({ Effect: "Deny", Principal: "*" }), KEY);
    expect(authorize(put, allowAll, lockOut)).toBe("allow");
    expect(authorize(put, [], grant)).toBe("implicit-deny");
    expect(authorize({ ...put, principal: principalOf(OTHER) }, allowAll, grant)).toBe(
      "implicit-deny",
    );
  });

  it("keeps aliases within their account", () => {
    const grant = compileResourcePolicy(policy({ Principal: { AWS: OTHER } }), KEY);
    const foreign = { ...request, principal: principalOf(OTHER) };
    expect(authorize(foreign, allowAll, grant)).toBe("allow");
    expect(authorize({ ...foreign, operation: "CreateAlias" }, allowAll, grant)).toBe(
      "implicit-deny",
    );
  });

  it("lists the condition keys that a policy reads", () => {
    const { conditionKeys } = compileIdentityPolicy(
      policy({}, when("Null", "AWS:resourcetag/a/b", true)),
    );
    expect([...conditionKeys]).toEqual(["aws:ResourceTag"]);
  });
});

it("reads a policy with a byte order mark and CRLF", () => {
  const text = `\ufeff${JSON.stringify(policy({}), null, 2).replaceAll("\n", "\r\n")}`;
  expect(authorize(request, [compileIdentityPolicy(text)])).toBe("allow");
});

it("matches wildcards as their recursive definition does", () => {
  const reference = ([head, ...rest], text) => {
    if (head === undefined) return text.length === 0;
    if (head === "*")
      return (
        reference(rest, text) || (text.length > 0 && reference([head, ...rest], text.slice(1)))
      );
    return text.length > 0 && (head === "?" || head === text[0]) && reference(rest, text.slice(1));
  };
  const letters = (...extra) =>
    fc.array(fc.constantFrom("a", "a", ".", "\n", "😀", "\\", ...extra), { maxLength: 6 });
  const property = fc.property(
    letters("*", "*", "*", "?", "["),
    letters(),
    (pattern, text) =>
      wildcardMatcher(pattern.join(""))(text.join("")) === reference(pattern, text),
  );
  fc.assert(property, { seed: 9, numRuns: 5000 });
  expect(wildcardMatcher(`${"*a".repeat(100)}b`)("a".repeat(256))).toBe(false);
});
