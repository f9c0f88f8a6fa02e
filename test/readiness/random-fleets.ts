/** Random configs, keys, tags, aliases and policies, from few enough words that they meet. */
import fc from "fast-check";
import { A, ACCOUNT, arnIn, B, C, KEY_IDS, memoryFleet, OTHER_ACCOUNT } from "./memory-fleet.ts";

export const ALIASES = ["alias/one", "alias/two"];
export const PRINCIPALS = ["app", "guest"];

const pick = fc.constantFrom;
const rarely = <Value>(value: fc.Arbitrary<Value>, weight = 5) =>
  fc.oneof({ arbitrary: fc.constant(undefined), weight }, { arbitrary: value, weight: 1 });
const region = pick(A, A, B, C);
const keyId = pick(...KEY_IDS.slice(0, 2));
const team = pick("red", "red", "blue");
const keyPattern = fc.oneof(
  fc.tuple(pick(A, A, B, "*"), keyId).map(([where, id]) => arnIn(where, id)),
  pick(A, "us-east-*", "*").map((where) => arnIn(where, "*")),
);
const on = (operator: string, key: string, value: fc.Arbitrary<unknown>) =>
  value.map((each) => ({ [operator]: { [key]: each } }));
const WRAPPING = "payment-cryptography:WrappingKeyIdentifier";

const condition = fc.oneof(
  on("StringEquals", "aws:ResourceTag/team", team),
  on("StringEquals", "aws:ResourceTag/team", team),
  on("StringNotEquals", "aws:ResourceTag/team", team),
  on("StringEquals", "aws:RequestedRegion", pick(A, B, [A, B, C])),
  on("StringEquals", "payment-cryptography:RequestAlias", pick(...ALIASES)),
  on("ForAnyValue:StringEquals", "payment-cryptography:ResourceAliases", pick(...ALIASES)),
  on("StringEquals", "aws:RequestTag/team", team),
  on("ForAnyValue:StringEquals", "aws:TagKeys", pick("team")),
  on("StringEquals", "payment-cryptography:ExportKeyMaterial", pick("Tr31KeyBlock")),
  on("StringLike", WRAPPING, keyPattern),
  on("StringNotLike", WRAPPING, keyPattern),
);
const common = {
  Effect: pick("Allow", "Deny"),
  Action: pick("*", "*", "EncryptData", "ExportKey", "DeleteKey", "TagResource", "*Alias").map(
    (name) => `payment-cryptography:${name}`,
  ),
  Condition: fc.option(condition, { nil: undefined, freq: 3 }),
};
const resource = fc.oneof(
  { arbitrary: fc.constant({ Resource: "*" }), weight: 6 },
  { arbitrary: keyPattern.map((Resource) => ({ Resource })), weight: 3 },
  { arbitrary: keyPattern.map((NotResource) => ({ NotResource })), weight: 1 },
  { arbitrary: pick({ Resource: arnIn(A, "").replace("key/", "alias/one") }), weight: 1 },
);
const statement = fc.tuple(fc.record(common), resource).map(([a, b]) => ({ ...a, ...b }));
const statements = fc
  .tuple(fc.boolean(), fc.array(statement, { maxLength: 2 }))
  .map(([all, some]) => (all ? [{ Effect: "Allow", Action: "*", Resource: "*" }, ...some] : some));
const grantee = pick(`arn:aws:iam::${ACCOUNT}:user/app`, OTHER_ACCOUNT).map((AWS) => ({ AWS }));

const key = fc.record({
  tag: fc.option(team, { nil: undefined, freq: 3 }),
  alias: fc.option(pick(...ALIASES), { nil: undefined, freq: 4 }),
  policy: rarely(
    fc.array(fc.record({ ...common, Effect: pick("Allow", "Deny", "Deny"), Principal: grantee }), {
      minLength: 1,
      maxLength: 2,
    }),
    2,
  ),
  stopped: rarely(pick(true), 9),
});

export const randomFleet = fc.record({
  mirrors: pick([A, B, C], [A, B, C], [A, B, C], [], [], [], [A, C], [B, C]),
  principals: fc.record({ app: statements, guest: statements }),
  /** One region's config has other policies for a principal, or with null lacks it. */
  oddConfig: rarely(fc.tuple(pick(A, B), pick(...PRINCIPALS), fc.option(statements)), 7),
  keys: fc.tuple(key, key),
  /** The first key is everywhere, with A as its primary. */
  secondHolders: pick([A, B], [A, B, C], [A, C], [B, A], [B, A, C]),
  /** What regions then do by themselves. */
  changes: fc.array(
    fc.record({ region, keyId, what: pick("red", "blue", ...ALIASES, "unassign", "policy") }),
    { maxLength: 2 },
  ),
});

export async function buildFleet({ mirrors, principals, oddConfig, keys, secondHolders, changes }) {
  const configOf = (name: string) => {
    const own = { ...principals };
    if (oddConfig?.[0] === name) own[oddConfig[1]] = oddConfig[2];
    const present = Object.entries(own).filter(([, policy]) => policy);
    return {
      mirror: mirrors.includes(name),
      principals: JSON.parse(JSON.stringify(Object.fromEntries(present))),
    };
  };
  const fleet = await memoryFleet(Object.fromEntries([A, B, C].map((it) => [it, configOf(it)])));
  const holders = { [KEY_IDS[0]]: [A, B, C], [KEY_IDS[1]]: secondHolders };
  const point = (where: string, AliasName: string, KeyArn?: string) =>
    fleet
      .call(where, "CreateAlias", { AliasName, KeyArn })
      .catch(() => fleet.call(where, "UpdateAlias", { AliasName, KeyArn }));
  for (const [index, { tag, alias, policy, stopped }] of keys.entries()) {
    const [primary, ...replicas] = holders[KEY_IDS[index]];
    const Tags = tag && [{ Key: "team", Value: tag }];
    const arn = arnIn(primary, await fleet.createKey(primary, KEY_IDS[index], replicas, { Tags }));
    if (alias) await point(primary, alias, arn);
    const Policy = JSON.stringify({ Statement: policy?.map((it) => ({ ...it, Resource: arn })) });
    if (policy) await fleet.call(primary, "PutResourcePolicy", { ResourceArn: arn, Policy });
    if (stopped) await fleet.call(primary, "StopKeyUsage", { KeyIdentifier: arn });
  }
  await fleet.converged();
  for (const { region: where, keyId: id, what } of changes) {
    if (!holders[id].includes(where)) continue;
    const ResourceArn = arnIn(where, id);
    if (what === "unassign") await point(where, ALIASES[0]);
    else if (what.startsWith("alias/")) await point(where, what, ResourceArn);
    else if (what !== "policy") {
      await fleet.call(where, "TagResource", { ResourceArn, Tags: [{ Key: "team", Value: what }] });
    } else if (holders[id][0] === where) {
      await fleet.call(where, "DeleteResourcePolicy", { ResourceArn });
    }
  }
  await fleet.converged();
  return { ...fleet, holders };
}
