// Real AWS clients sign requests for, and read errors from, a server made of this package.
import * as sdkV3 from "@aws-sdk/client-payment-cryptography";
import ControlV2 from "aws-sdk/clients/paymentcryptography.js";
import DataV2 from "aws-sdk/clients/paymentcryptographydata.js";
import { afterAll, beforeAll, beforeEach, describe, expect, it } from "vitest";
import { describeWithPython, runAwsCli, runPythonJson } from "../../../test/support/python.ts";
import * as protocol from "./index.ts";
import { credentials, startProtocolServer } from "./testing/protocol-server.ts";

const region = "us-west-2";
const KEY = protocol.keyArn(region, "111122223333", "7f7g4spf3xcklhzu");
const IDENTIFIERS = [
  KEY,
  "alias/a/b_c-d",
  protocol.aliasArn(region, "111122223333", "alias//encrypt"),
];
const FIELDS = [{ path: "PlainText", message: "Too short." }];
const DATA_ERRORS = [
  "Validation",
  "AccessDenied",
  "ResourceNotFound",
  "Throttling",
  "InternalServer",
].map((name) => `${name}Exception`);
const CONTROL_ERRORS = [
  ...DATA_ERRORS,
  "ConflictException",
  "ServiceQuotaExceededException",
  "ServiceUnavailableException",
];
const encrypt = (KeyIdentifier) => ({
  KeyIdentifier,
  PlainText: "00ff",
  EncryptionAttributes: { Symmetric: { Mode: "CBC" } },
});
const verifyMac = {
  KeyIdentifier: "alias/VerificationFailedException",
  MessageData: "00",
  Mac: "00112233",
  VerificationAttributes: { Algorithm: "CMAC" },
};

let server: Awaited<ReturnType<typeof startProtocolServer>>;
beforeAll(async () => {
  server = await startProtocolServer();
  // An alias named after an exception asks for that exception.
  server.answer = ({ input }) => {
    const name = input.KeyIdentifier.slice("alias/".length);
    if (name === "ValidationException") throw new protocol.ValidationException("café", FIELDS);
    if (name === "VerificationFailedException")
      throw new protocol.VerificationFailedException("INVALID_MAC");
    if (name in protocol) throw new (Reflect.get(protocol, name))("café");
    return {};
  };
});
beforeEach(() => void server.calls.splice(0));
afterAll(() => server.close());

describe("the JavaScript SDK v3", () => {
  const getKey = (KeyIdentifier, change = {}) =>
    new sdkV3.PaymentCryptography({
      endpoint: server.endpoint,
      region,
      credentials: { ...credentials },
      maxAttempts: 1,
      ...change,
    }).getKey({ KeyIdentifier });

  it("is verified, and refused with a wrong secret or clock", async () => {
    await getKey(KEY);
    await expect(
      getKey(KEY, { credentials: { ...credentials, secretAccessKey: "x" } }),
    ).rejects.toMatchObject({ name: "InvalidSignatureException" });
    await expect(getKey(KEY, { systemClockOffset: -3_600_000 })).rejects.toThrow(
      "Signature expired",
    );
    expect(server.calls).toMatchObject([
      { operation: "GetKey", region, input: { KeyIdentifier: KEY } },
    ]);
  });

  it.each(CONTROL_ERRORS)("raises %s", async (name) => {
    const error = await getKey(`alias/${name}`).catch((caught) => caught);
    expect(error).toBeInstanceOf(Reflect.get(sdkV3, name));
    expect(name === "ResourceNotFoundException" ? error.ResourceId : error.message).toBe("café");
  });
});

describe("the JavaScript SDK v2", () => {
  const client = (Client) =>
    new Client({ endpoint: server.endpoint, region, credentials, maxRetries: 0 });

  it.each(IDENTIFIERS)("is verified with %s in the path", async (identifier) => {
    await client(DataV2).encryptData(encrypt(identifier)).promise();
    expect(server.calls).toMatchObject([{ region, input: encrypt(identifier) }]);
  });

  it("raises each exception", async () => {
    const expected = (code) => ({ code, message: expect.stringContaining("café") });
    for (const code of CONTROL_ERRORS) {
      await expect(
        client(ControlV2)
          .getKey({ KeyIdentifier: `alias/${code}` })
          .promise(),
      ).rejects.toMatchObject(expected(code));
    }
    for (const code of DATA_ERRORS) {
      await expect(
        client(DataV2)
          .encryptData(encrypt(`alias/${code}`))
          .promise(),
      ).rejects.toMatchObject(expected(code));
    }
    const error = await client(DataV2)
      .verifyMac(verifyMac)
      .promise()
      .catch((caught) => caught);
    expect([error.code, error.Reason]).toEqual(["VerificationFailedException", "INVALID_MAC"]);
  });
});

const BOTO3_CALLS = `
import boto3, botocore.config, botocore.exceptions
config = botocore.config.Config(retries={"total_max_attempts": 1})
clients = {name: boto3.client(name, config=config, **request["settings"]) for name in ("payment-cryptography", "payment-cryptography-data")}
outcomes = []
for method, parameters in request["calls"]:
    client = next(client for client in clients.values() if hasattr(client, method))
    try:
        getattr(client, method)(**parameters)
        outcomes.append("ok")
    except botocore.exceptions.ClientError as error:
        outcomes.append({"class": type(error).__name__, **error.response})
print(json.dumps(outcomes))
`;

describeWithPython("botocore", () => {
  function boto3(calls) {
    const settings = {
      endpoint_url: server.endpoint,
      region_name: region,
      aws_access_key_id: credentials.accessKeyId,
      aws_secret_access_key: credentials.secretAccessKey,
    };
    return runPythonJson(BOTO3_CALLS, { settings, calls });
  }

  it("is verified with each kind of identifier in the path", async () => {
    expect(await boto3(IDENTIFIERS.map((each) => ["encrypt_data", encrypt(each)]))).toEqual([
      "ok",
      "ok",
      "ok",
    ]);
    expect(server.calls.map(({ input }) => input)).toEqual(IDENTIFIERS.map(encrypt));
  });

  it("raises each exception with its members", async () => {
    const control = [...CONTROL_ERRORS, "PublicPolicyException"];
    const outcomes = await boto3([
      ...DATA_ERRORS.map((name) => ["encrypt_data", encrypt(`alias/${name}`)]),
      ...control.map((name) => ["get_key", { KeyIdentifier: `alias/${name}` }]),
      ["verify_mac", verifyMac],
    ]);
    expect(outcomes.pop()).toMatchObject({
      class: "VerificationFailedException",
      Reason: "INVALID_MAC",
    });
    expect(outcomes[0]).toMatchObject({ message: "café", fieldList: FIELDS });
    expect(outcomes).toMatchObject(
      [...DATA_ERRORS, ...control].map((name) =>
        name === "ResourceNotFoundException"
          ? { class: name, ResourceId: "café" }
          : { class: name, Error: { Message: "café" } },
      ),
    );
  });

  it("shows the exception in the AWS CLI", async () => {
    const args = ["payment-cryptography", "get-key", "--key-identifier", "alias/ConflictException"];
    const { stderr } = await runAwsCli({ endpoint: server.endpoint, ...credentials }, region, args);
    expect(stderr).toContain(
      "An error occurred (ConflictException) when calling the GetKey operation",
    );
  });
});
