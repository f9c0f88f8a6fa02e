import { expect, it } from "vitest";
import { authorize } from "./authorize.ts";
import { compileIdentityPolicy, compileResourcePolicy } from "./policy.ts";

const arn = (region: string, id = "k".repeat(16)) =>
  `arn:aws:payment-cryptography:${region}:111122223333:key/${id}`;
const [EAST, WEST] = [arn("us-east-1"), arn("us-west-2")];
const OTHER = arn("us-east-1", "o".repeat(16));
const WRAPPING_KEY = "payment-cryptography:WrappingKeyIdentifier";

function decide(statement: object, mirror: boolean) {
  const policy = compileIdentityPolicy({
    Statement: { Effect: "Allow", Action: "*", ...statement },
  });
  const request = {
    principal: { arn: "arn:aws:iam::111122223333:user/app", accountId: "111122223333" },
    operation: "ExportKey",
    region: "us-west-2",
    mirror,
    input: { KeyMaterial: { Tr31KeyBlock: { WrappingKeyIdentifier: WEST } } },
    resource: { arn: WEST, accountId: "111122223333", tags: () => [], aliases: () => [] },
  };
  return authorize(request, [policy]);
}

it.each([
  [{ Resource: EAST }, "implicit-deny", "allow"],
  [{ Resource: EAST, Effect: "Deny" }, "implicit-deny", "explicit-deny"],
  [{ NotResource: EAST }, "allow", "implicit-deny"],
  [{ Resource: OTHER }, "implicit-deny", "implicit-deny"],
  // It names no key, but confines the principal to a region.
  [{ Resource: arn("us-east-1", "*") }, "implicit-deny", "implicit-deny"],
  [
    { Resource: "*", Condition: { StringEquals: { [WRAPPING_KEY]: EAST } } },
    "implicit-deny",
    "allow",
  ],
  [
    { Resource: "*", Condition: { ArnNotEquals: { [WRAPPING_KEY]: EAST } } },
    "allow",
    "implicit-deny",
  ],
  [
    { Resource: "*", Condition: { StringEquals: { [WRAPPING_KEY]: OTHER } } },
    "implicit-deny",
    "implicit-deny",
  ],
])(
  "in another region, %j gives %s without mirroring and %s with it",
  (statement, without, mirrored) => {
    expect([decide(statement, false), decide(statement, true)]).toEqual([without, mirrored]);
  },
);

it("lets a mirrored resource policy name its key in any region, and no other key", () => {
  const naming = (Resource: string) => ({
    Statement: { Effect: "Deny", Principal: "*", Action: "*", Resource },
  });
  expect(compileResourcePolicy(naming(EAST), WEST, true).statements[0].coversResource(WEST)).toBe(
    true,
  );
  expect(() => compileResourcePolicy(naming(EAST), WEST)).toThrow(`must be "*" or ${WEST}`);
  expect(() => compileResourcePolicy(naming(OTHER), WEST, true)).toThrow(`must be "*" or ${WEST}`);
});
