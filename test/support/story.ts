/** The main story, through each stock client: create in one region, use the replica in another. */

import { PaymentCryptography } from "@aws-sdk/client-payment-cryptography";
import { expect } from "vitest";
import { arnIn, DATA_KEY, eventually } from "./fleet.ts";
import { type AwsTarget, runAwsCli, runPythonJson } from "./python.ts";

/** Calls an operation; rejects with an error whose `name` is the class that the client raised. */
export type Caller = (
  region: string,
  operation: string,
  input: object,
) => Promise<Record<string, unknown>>;

const isDataPlane = (operation: string) => /^(En|De)cryptData$/.test(operation);
const spelled = (operation: string, joint: string) =>
  operation.replace(/(?<=.)[A-Z]/g, `${joint}$&`).toLowerCase();
const serviceOf = (operation: string) =>
  `payment-cryptography${isDataPlane(operation) ? "-data" : ""}`;
const named = (name: string, message: string) => Object.assign(new Error(message), { name });

export function awsCliCaller(target: AwsTarget): Caller {
  return async (region, operation, input) => {
    const command = [serviceOf(operation), spelled(operation, "-")];
    const args = [...command, "--cli-input-json", JSON.stringify(input)];
    const { code, stdout, stderr } = await runAwsCli(target, region, args);
    if (code !== 0) throw named(stderr.match(/occurred \((\w+)\)/)?.[1] ?? "Error", stderr);
    return JSON.parse(stdout);
  };
}

const BOTO3_CALL = `
import boto3
client = boto3.client(request["service"], **request["client"])
try:
    print(json.dumps(getattr(client, request["method"])(**request["input"]), default=str))
except client.exceptions.ClientError as error:
    print(json.dumps({"raised": type(error).__name__, "message": str(error)}))
`;

export function boto3Caller(target: AwsTarget): Caller {
  return async (region, operation, input) => {
    const client = {
      region_name: region,
      endpoint_url: target.endpoint,
      aws_access_key_id: target.accessKeyId,
      aws_secret_access_key: target.secretAccessKey,
    };
    const request = { service: serviceOf(operation), method: spelled(operation, "_") };
    const answer = await runPythonJson(BOTO3_CALL, { ...request, client, input });
    if (answer.raised) throw named(answer.raised, answer.message);
    return answer;
  };
}

/** Version 3 of the SDK for the control plane, and version 2 for the data plane. */
export function javaScriptCaller({ endpoint, accessKeyId, secretAccessKey }: AwsTarget): Caller {
  const credentials = { accessKeyId, secretAccessKey };
  return async (region, operation, input) => {
    const method = operation.replace(/^./, (first) => first.toLowerCase());
    const settings = { endpoint, region, credentials };
    if (isDataPlane(operation)) {
      process.env.AWS_SDK_JS_SUPPRESS_MAINTENANCE_MODE_MESSAGE = "1";
      const { default: Data } = await import("aws-sdk/clients/paymentcryptographydata.js");
      return new Data(settings)[method](input).promise();
    }
    const client = new PaymentCryptography(settings);
    let body = "";
    // This release predates replication and drops its members, so they are read off the wire.
    const keepBody = (next) => async (args) => {
      const result = await next(args);
      result.response.body = Buffer.concat(await result.response.body.toArray());
      body = result.response.body.toString();
      return result;
    };
    client.middlewareStack.add(keepBody, { step: "deserialize", priority: "low" });
    try {
      const { Key } = await client[method](input);
      return { Key: { ...JSON.parse(body).Key, ...Key } };
    } catch (error) {
      throw named(error.constructor.name, error.message);
    } finally {
      client.destroy();
    }
  };
}

const [PRIMARY, REPLICA] = ["us-west-2", "us-east-2"];
const PLAIN_TEXT = "31323334353637383930313233343536";
const CBC = { Symmetric: { Mode: "CBC" } };

export async function tellStory(call: Caller): Promise<void> {
  const request = { KeyAttributes: DATA_KEY, Exportable: true, ReplicationRegions: [REPLICA] };
  const { Key: created } = await call(PRIMARY, "CreateKey", request);
  expect(created.MultiRegionKeyType).toBe("PRIMARY");
  const primary = { KeyIdentifier: created.KeyArn };
  const replica = { KeyIdentifier: arnIn(REPLICA, created.KeyArn) };
  const synchronized = async () => {
    const { Key } = await call(PRIMARY, "GetKey", primary);
    expect(Key.ReplicationStatus[REPLICA].Status).toBe("SYNCHRONIZED");
  };
  await eventually(synchronized);

  expect((await call(REPLICA, "GetKey", replica)).Key).toMatchObject({
    MultiRegionKeyType: "REPLICA",
    PrimaryRegion: PRIMARY,
    KeyCheckValue: created.KeyCheckValue,
  });
  const encryption = { ...primary, PlainText: PLAIN_TEXT, EncryptionAttributes: CBC };
  const { CipherText } = await call(PRIMARY, "EncryptData", encryption);
  expect(CipherText).toMatch(/^[0-9A-F]{32}$/);
  expect(CipherText).not.toBe(PLAIN_TEXT);
  const decryption = { ...replica, CipherText, DecryptionAttributes: CBC };
  expect((await call(REPLICA, "DecryptData", decryption)).PlainText).toBe(PLAIN_TEXT);

  await expect(
    call("us-east-1", "GetKey", { KeyIdentifier: arnIn("us-east-1", created.KeyArn) }),
  ).rejects.toMatchObject({ name: "ResourceNotFoundException" });
}
