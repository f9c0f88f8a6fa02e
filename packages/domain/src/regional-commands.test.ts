import { describe, expect, it } from "vitest";
import {
  createAlias,
  deleteAlias,
  mergeTags,
  pointAlias,
  setDefaultRegions,
  setPolicy,
  setTags,
} from "./index.ts";
import { KEY_ID, when } from "./testing/given.ts";
import { ACCOUNT, B, C } from "./testing/sample-key.ts";

describe("an alias", () => {
  const target = { accountId: ACCOUNT, name: "alias/pin", keyId: KEY_ID };

  it("is created for its account, naming a key", () => {
    expect(createAlias(undefined, target)).toEqual({
      type: "AliasCreated",
      address: { kind: "alias", accountId: ACCOUNT, name: "alias/pin" },
      value: true,
      keyId: KEY_ID,
    });
  });

  it("cannot be created twice", () => {
    const given = createAlias(undefined, target);
    when(() => createAlias(given, target)).thenRefusal(
      "conflict",
      "Alias alias/pin already exists.",
    );
  });

  it("can be created again after its deletion", () => {
    const given = deleteAlias(ACCOUNT, target.name);
    expect(createAlias(given, target)).toMatchObject({ type: "AliasCreated", keyId: KEY_ID });
  });

  it("keeps its name when an update without a key detaches it", () => {
    const given = pointAlias({ ...target, keyId: undefined });
    expect(given).toMatchObject({ type: "AliasUpdated", keyId: undefined });
    when(() => createAlias(given, target)).thenRefusal(
      "conflict",
      "Alias alias/pin already exists.",
    );
  });
});

describe("tags", () => {
  const tag = (Key: string, Value = "value") => ({ Key, Value });
  const fifty = Array.from({ length: 50 }, (_, index) => tag(`key${index}`));

  it("merge and overwrite, by case-sensitive key", () => {
    const merged = mergeTags([tag("a"), tag("b")], [tag("a", "new"), tag("A")]);
    expect(merged).toEqual([tag("A"), tag("a", "new"), tag("b")]);
  });

  it("number at most 50, however often one is overwritten", () => {
    expect(mergeTags(fifty, [tag("key0", "new")])).toHaveLength(50);
    when(() => mergeTags(fifty, [tag("more")])).thenRefusal(
      "over-quota",
      "A key takes at most 50 tags; this would make 51.",
    );
  });

  it("are deleted as a record with the last of them", () => {
    expect(setTags(ACCOUNT, KEY_ID, [tag("a")]).value).toEqual([tag("a")]);
    expect(setTags(ACCOUNT, KEY_ID, []).value).toBeNull();
  });
});

it("keeps one list of default regions for each account, without duplicates", () => {
  const { address, value } = setDefaultRegions(ACCOUNT, [C, B, C]);
  expect(value).toEqual([B, C]);
  expect(setDefaultRegions(ACCOUNT, []).address).toEqual(address);
  expect(setDefaultRegions("444455556666", []).address).not.toEqual(address);
});

it("keeps at most one resource policy for each key, as it was given", () => {
  const { address, value } = setPolicy(ACCOUNT, KEY_ID, "{ }");
  expect(value).toBe("{ }");
  expect(setPolicy(ACCOUNT, KEY_ID, null)).toMatchObject({ address, value: null });
});
