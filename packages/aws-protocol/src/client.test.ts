import { afterEach, beforeEach, expect, it } from "vitest";
import {
  AwsRefusal,
  createAwsClient,
  NoAnswerError,
  ResourceNotFoundException,
  ServiceUnavailableException,
  ThrottlingException,
} from "./index.ts";
import { credentials, startProtocolServer } from "./testing/protocol-server.ts";

let server: Awaited<ReturnType<typeof startProtocolServer>>;
beforeEach(async () => {
  server = await startProtocolServer();
});
afterEach(() => server.close());

const connect = (change = {}) =>
  createAwsClient({ endpoint: server.endpoint, region: "us-east-1", credentials, ...change });
const failure = (change) =>
  connect(change)
    .call("ListKeys", {})
    .catch((error) => error);
const hangUp = (_call, response) => void response.destroy();
const raise = (exception) => () => Promise.reject(exception);

function answerInTurn(...answers) {
  server.answer = (...parameters) => answers.shift()(...parameters);
}

it("calls both planes over one connection", async () => {
  server.answer = ({ input }, response) => ({ input, port: response.socket.remotePort });
  const client = connect();
  const input = {
    KeyIdentifier: "alias/a/b",
    PlainText: "00",
    EncryptionAttributes: { Asymmetric: {} },
  };
  const first = await client.call("EncryptData", input);
  expect(first.input).toEqual(input);
  expect(await client.call("ListKeys", { MaxResults: 2 })).toEqual({
    input: { MaxResults: 2 },
    port: first.port,
  });
  expect(server.calls[0].invocationId).not.toBe(server.calls[1].invocationId);
  client.close();
});

it("retries throttling, a 5xx and a broken connection under one invocation id", async () => {
  answerInTurn(
    raise(new ThrottlingException()),
    raise(new ServiceUnavailableException()),
    hangUp,
    () => ({ Keys: [] }),
  );
  expect(await connect({ maxAttempts: 4 }).call("ListKeys", {}, { invocationId: "one" })).toEqual({
    Keys: [],
  });
  expect(server.calls.map((call) => call.invocationId)).toEqual(["one", "one", "one", "one"]);
});

it("throws a refusal by its AWS name, without retrying", async () => {
  server.answer = raise(new ResourceNotFoundException("alias/a"));
  const error = await failure();
  expect(error).toBeInstanceOf(AwsRefusal);
  expect(error).toMatchObject({
    name: "ResourceNotFoundException",
    members: { ResourceId: "alias/a" },
    mayHaveTakenEffect: false,
  });
  expect(server.calls).toHaveLength(1);
});

it("remembers an unanswered attempt behind a refusal", async () => {
  answerInTurn(hangUp, raise(new ResourceNotFoundException("alias/a")));
  expect(await failure()).toMatchObject({
    name: "ResourceNotFoundException",
    mayHaveTakenEffect: true,
  });
});

it.each([
  ["silence", () => undefined],
  ["half a reply", (_call, response) => void response.write("{")],
  ["a proxy's page", (_call, response) => void response.writeHead(502).end("<html>")],
])("takes %s for no answer", async (_name, answer) => {
  server.answer = answer;
  const error = await failure({ timeoutMs: 200, maxAttempts: 1 });
  expect(error).toBeInstanceOf(NoAnswerError);
  expect(error.mayHaveTakenEffect).toBe(true);
});

it("knows that a refused connection had no effect", async () => {
  const stopped = await startProtocolServer();
  await stopped.close();
  expect(await failure({ endpoint: stopped.endpoint, maxAttempts: 1 })).toMatchObject({
    name: "NoAnswerError",
    mayHaveTakenEffect: false,
  });
});
