import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { z } from "zod";
import {
  aliasArn,
  controlPlaneRequests,
  dataPlaneRequests,
  keyArn,
  parseKeyIdentifier,
  parseRequest,
  ValidationException,
} from "../index.ts";

const requests = { ...controlPlaneRequests, ...dataPlaneRequests };
const ResourceArn = keyArn("us-east-1", "111122223333", "7f7g4spf3xcklhzu");
const encrypt = {
  KeyIdentifier: "alias/a",
  PlainText: "00ff",
  EncryptionAttributes: { Symmetric: { Mode: "CBC" } },
};

function refusal(operation, input) {
  try {
    parseRequest(requests[operation], input);
  } catch (error) {
    expect(error).toBeInstanceOf(ValidationException);
    return error;
  }
}

describe("parseRequest", () => {
  it("drops null and unknown members", () => {
    const EncryptionAttributes = { Symmetric: { Mode: "CBC", PaddingType: null }, Dukpt: null };
    const input = { ...encrypt, EncryptionAttributes, WrappedKey: null, Colour: "red" };
    expect(parseRequest(requests.EncryptData, input)).toStrictEqual(encrypt);
  });

  it.each([
    [{ PlainText: null }, "PlainText", "not be null"],
    [{ PlainText: 12 }, "PlainText", "be a string"],
    [{ PlainText: "00".repeat(2049) }, "PlainText", "have length less than or equal to 4096"],
    [{ PlainText: "00ff\n" }, "PlainText", "satisfy regular expression pattern: ^(?:[0-9a-fA-F]"],
    [{ EncryptionAttributes: {} }, "EncryptionAttributes", "have exactly one of: [Symmetric, "],
    [{ EncryptionAttributes: { Rot13: {} } }, "EncryptionAttributes", "have exactly one of"],
    [
      { EncryptionAttributes: { Symmetric: { Mode: "CBC" }, Asymmetric: {} } },
      "EncryptionAttributes",
      "have exactly one of",
    ],
    [
      { EncryptionAttributes: { Symmetric: {} } },
      "EncryptionAttributes.Symmetric.Mode",
      "not be null",
    ],
    [
      { EncryptionAttributes: { Symmetric: { Mode: "cbc" } } },
      "EncryptionAttributes.Symmetric.Mode",
      "satisfy enum value set: [ECB, CBC, ",
    ],
  ])("names the member and the constraint, case %#", (change, path, constraint) => {
    const error = refusal("EncryptData", { ...encrypt, ...change });
    expect(error.message).toContain(
      `1 validation error detected: Value at '${path}' failed to satisfy constraint: Member must ${constraint}`,
    );
    expect(error.members.fieldList.map((field) => field.path)).toEqual([path]);
  });

  it.each(["a\0b", "a\ud800", "\udc00a"])("refuses the tag value %j", (Value) => {
    expect(refusal("TagResource", { ResourceArn, Tags: [{ Key: "k", Value }] }).message).toMatch(
      /'Tags.1.member.Value'.*NUL or a lone surrogate/,
    );
  });

  it("counts length in code points, as Smithy does", () => {
    const tagged = (length) => ({ ResourceArn, Tags: [{ Key: "😀".repeat(length), Value: "v" }] });
    expect(refusal("TagResource", tagged(128))).toBeUndefined();
    expect(refusal("TagResource", tagged(129)).message).toContain("less than or equal to 128");
  });

  it("counts every error and describes ten", () => {
    const error = refusal("EnableDefaultKeyReplicationRegions", {
      ReplicationRegions: Array(500).fill("mars"),
    });
    expect(error.message).toMatch(/^500 validation errors detected/);
    expect(error.members.fieldList).toHaveLength(10);
  });

  it("refuses with a ValidationException that repeats no value, whatever the input", () => {
    const PAN = "4111111111111111";
    const junk = fc.oneof(
      fc.constantFrom(PAN, `${PAN}!`, Number(PAN), [PAN], { [PAN]: PAN }, PAN.repeat(2100)),
      fc.jsonValue({ maxDepth: 1 }),
    );
    const shaped = (schema) => {
      if (schema.items) return fc.array(shaped(schema.items), { maxLength: 2 });
      if (!schema.properties) return junk;
      const members = Object.entries(schema.properties).map(([name, each]) => [name, shaped(each)]);
      return fc.oneof(
        { arbitrary: fc.record(Object.fromEntries(members), { requiredKeys: [] }), weight: 9 },
        junk,
      );
    };
    for (const [operation, schema] of Object.entries(requests)) {
      const property = fc.property(shaped(z.toJSONSchema(schema)), (input) => {
        const error = refusal(operation, input);
        expect(JSON.stringify([error?.message, error?.members])).not.toContain(PAN);
      });
      fc.assert(property, { seed: 1, numRuns: 40 });
    }
  });

  it("keeps a bad map key out of the message", () => {
    const KeyBlockHeaders = { OptionalBlocks: { "4111111111111111": "!" } };
    const KeyMaterial = { Tr31KeyBlock: { WrappingKeyIdentifier: "alias/a", KeyBlockHeaders } };
    const { message } = refusal("ExportKey", { ExportKeyIdentifier: "alias/b", KeyMaterial });
    expect(message).toContain("OptionalBlocks' failed to satisfy constraint: Map keys must");
    expect(message).not.toContain("4111");
  });
});

describe("parseKeyIdentifier", () => {
  it("inverts keyArn and aliasArn", () => {
    const parts = fc.tuple(
      ...[
        /^[a-z]{2}-[a-z]{1,16}-[1-9]$/,
        /^\d{12}$/,
        /^[0-9a-zA-Z]{16,64}$/,
        /^alias\/[\w/-]+$/,
      ].map((pattern) => fc.stringMatching(pattern)),
    );
    const property = fc.property(parts, ([region, accountId, keyId, aliasName]) => {
      expect(parseKeyIdentifier(keyArn(region, accountId, keyId))).toEqual({
        kind: "keyArn",
        region,
        accountId,
        keyId,
      });
      expect(parseKeyIdentifier(aliasArn(region, accountId, aliasName))).toEqual({
        kind: "aliasArn",
        region,
        accountId,
        aliasName,
      });
      expect(parseKeyIdentifier(aliasName)).toEqual({ kind: "aliasName", aliasName });
    });
    fc.assert(property, { seed: 2 });
  });

  it.each(["", "alias/", "alias/a b", "7f7g4spf3xcklhzu", `${ResourceArn}\n`, ` ${ResourceArn}`])(
    "refuses %j",
    (text) => {
      expect(() => parseKeyIdentifier(text)).toThrow(ValidationException);
    },
  );
});
