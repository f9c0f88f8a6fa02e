/** Well-signed requests with bad content get a 4xx that names the cause, and harm nothing. */

import { RequestSigner } from "@keyfleet/aws-protocol";
import fc from "fast-check";
import { afterAll, beforeAll, expect, it } from "vitest";
import { DATA_KEY, startTestFleet, type TestFleet } from "./support/fleet.ts";

const REGION = "us-east-1";
let fleet: TestFleet;
let arn: string;
beforeAll(async () => {
  fleet = await startTestFleet({ regions: [REGION, "us-west-2"] });
  arn = await fleet.createKey(REGION);
});
afterAll(() => fleet.stop());

/** `target` is a control-plane operation or a data-plane path. */
async function send(target: string, body: string | Buffer, credentials = fleet) {
  const isPath = target.startsWith("/");
  const url = isPath ? target : "/";
  const headers = {
    host: new URL(fleet.endpoint).host,
    "content-type": isPath ? "application/json" : "application/x-amz-json-1.0",
    ...(isPath ? {} : { "x-amz-target": `PaymentCryptographyControlPlane.${target}` }),
  };
  const request = { method: "POST", url, headers, body };
  const signed = new RequestSigner({ credentials, region: REGION }).sign(request, Date.now());
  const response = await fetch(fleet.endpoint + url, { ...request, headers: signed });
  const type = response.headers.get("x-amzn-errortype");
  const contentType = response.headers.get("content-type");
  return { status: response.status, type, contentType, text: await response.text() };
}

const create = (change) => JSON.stringify({ KeyAttributes: DATA_KEY, Exportable: true, ...change });
const ENCRYPT = "/keys/alias%2Fnone/encrypt";
const base64url = (text) => Buffer.from(text).toString("base64url");

it.each([
  ["cut-off JSON", "CreateKey", '{"Exportable": tr', /JSON/],
  ["cut-off JSON on the data plane", ENCRYPT, '{"PlainText', /JSON/],
  ["a list as the body", "ListKeys", "[]", /object/],
  ["null as the body", "ListKeys", "null", /object/],
  ["bytes that are not UTF-8", "ListKeys", Buffer.from([0x7b, 0xff, 0x7d]), /UTF-8/],
  ["text for a boolean", "CreateKey", create({ Exportable: "yes" }), /exportable/i],
  ["a number for a structure", "CreateKey", create({ KeyAttributes: 7 }), /keyAttributes/i],
  ["a number out of range", "ListKeys", '{"MaxResults": 1e400}', /maxResults/i],
  ["deep nesting", "CreateKey", `{"Tags":${"[".repeat(2e5)}${"]".repeat(2e5)}}`, /deep|nest/i],
  ["an oversized body", "CreateKey", create({ Tags: "x".repeat(1.1e6) }), /bytes/],
  ["NUL in a tag", "CreateKey", create({ Tags: [{ Key: "a\0", Value: "b" }] }), /tags/i],
  ["a page token of nonsense", "ListKeys", '{"NextToken": "nonsense"}', /token/i],
  ["a page token with NUL", "ListAliases", `{"NextToken": "${base64url("\0")}"}`, /token/i],
  ["an unknown operation", "MakeCoffee", "{}", /operation/i],
  ["a broken escape in the path", "/keys/%E0%A4%A/encrypt", "{}", /./],
  ["an unknown path", "/keys/nothing", "{}", /./],
])("refuses %s", async (_, target, body, cause) => {
  const { status, type, text } = await send(target, body);
  expect(status, text).toBeGreaterThanOrEqual(400);
  expect(status, text).toBeLessThan(500);
  expect(type).toMatch(/Exception/);
  expect(text).toMatch(cause);
});

it("answers with each plane's content type, and no charset", async () => {
  const amzJson = "application/x-amz-json-1.0";
  expect(await send("ListKeys", "{}")).toMatchObject({ status: 200, contentType: amzJson });
  expect(await send("ListKeys", "[]")).toMatchObject({ status: 400, contentType: amzJson });
  expect((await send(ENCRYPT, "{")).contentType).toBe("application/json");
});

it("refuses a wrong secret and a request with no signature", async () => {
  expect(await send("ListKeys", "{}", { ...fleet, secretAccessKey: "wrong" })).toMatchObject({
    type: "InvalidSignatureException",
  });
  const unsigned = await fetch(fleet.endpoint, {
    method: "POST",
    headers: { "x-amz-target": "PaymentCryptographyControlPlane.ListKeys" },
  });
  expect([400, 403]).toContain(unsigned.status);
});

it("has made no key from any of those", async () => {
  const { Keys } = await fleet.call(REGION, "ListKeys");
  expect(Keys.map(({ KeyArn }) => KeyArn)).toEqual([arn]);
});

it("answers no 5xx when any one member of a good request is replaced", async () => {
  const Tags = [{ Key: "a", Value: "b" }];
  const requests = {
    CreateKey: { KeyAttributes: DATA_KEY, Exportable: true, Tags, ReplicationRegions: [] },
    TagResource: { ResourceArn: arn, Tags },
    UntagResource: { ResourceArn: arn, TagKeys: ["a"] },
    ListTagsForResource: { ResourceArn: arn, NextToken: "x", MaxResults: 1 },
    CreateAlias: { AliasName: "alias/a", KeyArn: arn },
    AddKeyReplicationRegions: { KeyIdentifier: arn, ReplicationRegions: ["us-west-2"] },
    [`/keys/${encodeURIComponent(arn)}/encrypt`]: {
      PlainText: "00".repeat(16),
      EncryptionAttributes: { Symmetric: { Mode: "CBC" } },
    },
  };
  const awkward = fc.constantFrom("\0", "\ud800", "__proto__", "'; --", "%s", "", "é".repeat(128));
  const tags = fc.array(fc.record({ Key: awkward, Value: awkward }), { maxLength: 2 });
  const value = fc.oneof(fc.jsonValue({ maxDepth: 2 }), awkward, fc.array(awkward), tags);
  const target = fc.constantFrom(...Object.keys(requests));
  const property = fc.asyncProperty(target, fc.nat(), value, async (name, index, replacement) => {
    const members = Object.keys(requests[name]);
    const body = { ...requests[name], [members[index % members.length]]: replacement };
    expect((await send(name, JSON.stringify(body))).status).toBeLessThan(500);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});
