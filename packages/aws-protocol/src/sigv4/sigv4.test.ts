import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { AwsException, MAX_CLOCK_SKEW_MS, RequestSigner, SignatureVerifier } from "../index.ts";

const credentials = {
  accessKeyId: "AKIDEXAMPLE",
  secretAccessKey: "wJalrXUtnFEMI/K7MDENG+bPxRfiCYEXAMPLEKEY",
};
const NOW = Date.parse("2015-08-30T12:36:00Z");
const SIGNER = { accessKeyId: "AKIDEXAMPLE", region: "us-east-1" };
const options = { credentials, region: "us-east-1" };
const findSecret = (id) =>
  id === credentials.accessKeyId ? credentials.secretAccessKey : undefined;

describe("AWS's Signature Version 4 test suite", () => {
  it.each([
    [
      "get-vanilla",
      "GET",
      "/",
      {},
      "",
      "5fa00fa31553b73ebf1942676e86291e8372ff2a2260956d9b8aae1d763fbf31",
    ],
    [
      "post-vanilla",
      "POST",
      "/",
      {},
      "",
      "5da7c1a2acd57cee7505fc6676e4e544621c30862966e37dddb68e92efbe5d6b",
    ],
    [
      "get-vanilla-query-order-key-case",
      "GET",
      "/?Param2=value2&Param1=value1",
      {},
      "",
      "b97d918cfa904a5beff61c982a1b6f458b799221646efd99d3219ec94cdf2500",
    ],
    [
      "get-header-value-trim",
      "GET",
      "/",
      { "my-header1": " value1", "my-header2": ' "a   b   c"' },
      "",
      "acc3ed3afb60bb290fc8d2dd0098b9911fcaa05412b367055dee359757a9c736",
    ],
    [
      "post-x-www-form-urlencoded",
      "POST",
      "/",
      { "content-type": "application/x-www-form-urlencoded" },
      "Param1=value1",
      "ff11897932ad3f4e8b18135d722051e5ac45fc38421b1da7b9d196a0fe09473a",
    ],
  ])("%s", (_name, method, url, extra, body, signature) => {
    const request = { method, url, body, headers: { host: "example.amazonaws.com", ...extra } };
    const headers = new RequestSigner({ ...options, service: "service" }).sign(request, NOW);
    expect(headers.authorization.split("Signature=")[1]).toBe(signature);
    expect(
      new SignatureVerifier({ findSecret, service: "service" }).verify(
        { ...request, headers },
        NOW,
      ),
    ).toEqual(SIGNER);
  });
});

const unsigned = {
  method: "POST",
  url: "/",
  headers: { host: "localhost", "x-amz-target": "Service.GetKey" },
  body: '{"a":1}',
};
const signed = (request = unsigned, change = {}) => ({
  ...request,
  headers: new RequestSigner({ ...options, ...change }).sign(request, NOW),
});
const withHeaders = (change, request = signed()) => ({
  ...request,
  headers: { ...request.headers, ...change },
});
const rewritten = (from, to) =>
  withHeaders({ authorization: signed().headers.authorization.replace(from, to) });

function outcome(verifier, request, nowMs = NOW) {
  try {
    return verifier.verify(request, nowMs);
  } catch (error) {
    expect(error).toBeInstanceOf(AwsException);
    return `${error.name}: ${error.message}`;
  }
}

describe.each(["cold", "warm"])("a verifier with a %s cache", (cache) => {
  function verify(request, nowMs) {
    const verifier = new SignatureVerifier({ findSecret });
    if (cache === "warm") verifier.verify(signed(), NOW);
    return outcome(verifier, request, nowMs);
  }

  it.each([
    ["no signature", unsigned, /^MissingAuthenticationToken/],
    ["another scheme", withHeaders({ authorization: "Bearer abc" }), /^IncompleteSignature/],
    ["an unknown access key", rewritten("AKID", "XKID"), /^UnrecognizedClient/],
    [
      "a wrong secret",
      signed(unsigned, { credentials: { ...credentials, secretAccessKey: "x" } }),
      /does not match the signature/,
    ],
    ["another service", signed(unsigned, { service: "kms" }), /scoped to correct service/],
    ["a changed region", rewritten("us-east-1", "us-east-2"), /does not match the signature/],
    ["a changed day", rewritten("20150830", "20150829"), /Date in Credential scope/],
    ["a changed body", { ...signed(), body: '{"a":2}' }, /does not match the signature/],
    ["a changed path", { ...signed(), url: "/mac/generate" }, /does not match the signature/],
    ["an added query", { ...signed(), url: "/?a=%" }, /does not match the signature/],
    [
      "a changed target",
      withHeaders({ "x-amz-target": "Service.DeleteKey" }),
      /does not match the signature/,
    ],
    [
      "a changed time",
      withHeaders({ "x-amz-date": "20150830T123601Z" }),
      /does not match the signature/,
    ],
    ["no time", withHeaders({ "x-amz-date": undefined }), /needs an 'X-Amz-Date'/],
    [
      "an impossible time",
      withHeaders({ "x-amz-date": "20150830T126100Z" }),
      /needs an 'X-Amz-Date'/,
    ],
    [
      "an unsigned host",
      signed({ ...unsigned, headers: { "x-amz-target": "a" } }),
      /'Host' must be/,
    ],
    [
      "an unsigned target",
      withHeaders({ "x-amz-target": "a" }, signed({ ...unsigned, headers: { host: "a" } })),
      /'X-Amz-Target' must be/,
    ],
    ["a header signed twice", rewritten("host;", "host;host;"), /names a header twice/],
    [
      "a signed header that is absent",
      rewritten("host;", "constructor;host;"),
      /is not in the request/,
    ],
  ])("refuses %s", (_name, request, refusal) => {
    expect(verify(request)).toMatch(refusal);
  });

  it("allows 15 minutes of skew either way, and no more", () => {
    expect(verify(signed(), NOW + MAX_CLOCK_SKEW_MS)).toEqual(SIGNER);
    expect(verify(signed(), NOW - MAX_CLOCK_SKEW_MS)).toEqual(SIGNER);
    expect(verify(signed(), NOW + 901_000)).toContain("Signature expired: 20150830T123600Z");
    expect(verify(signed(), NOW - 901_000)).toContain("Signature not yet current");
  });

  it("refuses any change of one character in the Authorization header", () => {
    const { authorization } = signed().headers;
    const character = fc.integer({ min: 0x21, max: 0xff }).map((code) => String.fromCharCode(code));
    const property = fc.property(fc.nat(authorization.length - 1), character, (at, replacement) => {
      fc.pre(authorization[at] !== replacement);
      const changed = authorization.slice(0, at) + replacement + authorization.slice(at + 1);
      expect(verify(withHeaders({ authorization: changed }))).toMatch(/^\w+Exception: /);
    });
    fc.assert(property, { seed: 6, numRuns: 500 });
  });
});

it("follows a changed or withdrawn secret at once", () => {
  let secret = credentials.secretAccessKey;
  const verifier = new SignatureVerifier({ findSecret: () => secret });
  expect(outcome(verifier, signed())).toEqual(SIGNER);
  secret = "next";
  expect(outcome(verifier, signed())).toMatch(/^InvalidSignature/);
  const renewed = signed(unsigned, { credentials: { ...credentials, secretAccessKey: secret } });
  expect(outcome(verifier, renewed)).toEqual(SIGNER);
  secret = undefined;
  expect(outcome(verifier, renewed)).toMatch(/^UnrecognizedClient/);
});

it("signs and verifies across midnight", () => {
  const signer = new RequestSigner(options);
  const verifier = new SignatureVerifier({ findSecret });
  const midnight = Date.parse("2015-08-31T00:00:00Z");
  for (const timeMs of [midnight - 1000, midnight]) {
    expect(
      outcome(verifier, { ...unsigned, headers: signer.sign(unsigned, timeMs) }, midnight),
    ).toEqual(SIGNER);
  }
});
