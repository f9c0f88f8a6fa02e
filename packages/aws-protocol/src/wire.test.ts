import fc from "fast-check";
import { describe, expect, it } from "vitest";
import {
  AwsException,
  controlPlaneRequests,
  dataPlaneRequests,
  encodeRequest,
  MAX_BODY_BYTES,
  MAX_BODY_DEPTH,
  MAX_BODY_VALUES,
  parseBody,
  routeRequest,
  UnknownOperationException,
} from "./index.ts";

describe("routeRequest", () => {
  it("inverts encodeRequest", () => {
    const operations = fc.constantFrom(
      ...Object.keys({ ...controlPlaneRequests, ...dataPlaneRequests }),
    );
    const property = fc.property(operations, fc.string({ unit: "binary" }), (operation, text) => {
      const input = { KeyIdentifier: text, IncomingKeyIdentifier: text };
      const request = encodeRequest(operation, input);
      const route = routeRequest({ method: "POST", ...request });
      expect(route.operation).toBe(operation);
      expect({ ...parseBody(Buffer.from(request.body)), ...route.pathMembers }).toEqual(input);
    });
    fc.assert(property, { seed: 3, numRuns: 500 });
  });

  it.each([
    ["GET", "/mac/generate", undefined],
    ["POST", "/", undefined],
    ["POST", "/", "PaymentCryptographyControlPlane.constructor"],
    ["POST", "/", "PaymentCryptographyControlPlane.EncryptData"],
    ["POST", "/keys/encrypt", undefined],
    ["POST", "/keys/alias%2Fa/sign", undefined],
    ["POST", "/other", "PaymentCryptographyControlPlane.GetKey"],
  ])("knows no %s %s %s", (method, url, target) => {
    expect(() => routeRequest({ method, url, headers: { "x-amz-target": target } })).toThrow(
      UnknownOperationException,
    );
  });

  it("refuses a bad percent-encoding", () => {
    expect(() => routeRequest({ method: "POST", url: "/keys/%E0%/encrypt", headers: {} })).toThrow(
      "KeyIdentifier in the path has a bad percent-encoding",
    );
  });
});

describe("parseBody", () => {
  const parse = (text) => parseBody(Buffer.from(text));
  const nested = (depth) => `${'{"a":'.repeat(depth)}1${"}".repeat(depth)}`;
  const listing = (values) => JSON.stringify({ a: Array(values - 1).fill(0) });

  it("takes an empty body and a byte order mark", () => {
    expect([parse(""), parseBody(undefined), parse('\ufeff{"a":1}\r\n')]).toEqual([
      {},
      {},
      { a: 1 },
    ]);
  });

  it("holds each limit exactly", () => {
    expect(parse("{}".padEnd(MAX_BODY_BYTES))).toEqual({});
    expect(() => parse("{}".padEnd(MAX_BODY_BYTES + 1))).toThrow("is over 1048576 bytes");
    expect(parse(nested(MAX_BODY_DEPTH))).toHaveProperty("a");
    expect(() => parse(nested(MAX_BODY_DEPTH + 1))).toThrow("nests deeper than 16");
    expect(parse(listing(MAX_BODY_VALUES))).toHaveProperty("a");
    expect(() => parse(listing(MAX_BODY_VALUES + 1))).toThrow("more than 4096 values");
  });

  it.each([
    ["[]", "must be a JSON object."],
    ["null", "must be a JSON object."],
    ['{"Pan": 4111111111111111x}', "is not valid JSON."],
    [[0x7b, 0xff, 0x7d], "is not UTF-8."],
  ])("refuses %j without quoting it", (text, cause) => {
    expect(() => parse(text)).toThrow(new RegExp(`^The request body ${cause}$`));
  });

  it("does not take the contents of a string for structure", () => {
    const text = fc.string({ unit: fc.constantFrom("[".repeat(20), "{", '"', "\\", ",", "é") });
    const property = fc.property(text, text, (a, b) => {
      expect(parse(JSON.stringify({ a, b }))).toEqual({ a, b });
    });
    fc.assert(property, { seed: 4 });
  });

  it("gives an object or a caller's fault for any bytes", () => {
    const property = fc.property(fc.oneof(fc.uint8Array(), fc.json()), (bytes) => {
      try {
        return typeof parse(bytes) === "object";
      } catch (error) {
        return error instanceof AwsException && error.status === 400;
      }
    });
    fc.assert(property, { seed: 5, numRuns: 500 });
  });
});
