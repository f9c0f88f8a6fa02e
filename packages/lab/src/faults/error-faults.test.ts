import { expect, it } from "vitest";
import { ErrorFaults } from "./error-faults.ts";
import { errorFaultOnOperation as errorFault } from "./fault-operation.ts";

function setUp(...rules) {
  const timers = [];
  const faults = new ErrorFaults({
    schedule: (ms, callback) => timers.push({ ms, callback }) && (() => {}),
  });
  for (const rule of rules) faults.add(errorFault.parse(rule));
  const carriedOut = [];
  const call = (operation = "EncryptData", name = "us-east-1") =>
    faults
      .around({ operation, region: { name } }, async () => carriedOut.push(operation))
      .then(
        () => "ok",
        (error) => error.constructor.name,
      );
  const calls = (count) => Promise.all(Array.from({ length: count }, () => call()));
  return { faults, call, calls, carriedOut, timers };
}

it.each([
  ["throttling", "ThrottlingException", 0],
  ["internal", "InternalServerException", 0],
  ["unavailable", "ServiceUnavailableException", 0],
  ["hang-up", "HangUp", 0],
  ["lost-reply", "HangUp", 1],
])("%s gives %s and carries out %i calls", async (error, thrown, count) => {
  const { call, carriedOut } = setUp({ error });
  expect(await call()).toBe(thrown);
  expect(carriedOut).toHaveLength(count);
});

it.each([0.01, 0.1, 0.25, 0.3, 0.5, 0.99, 1])("hits exactly the share %d", async (rate) => {
  const outcomes = await setUp({ error: "internal", rate }).calls(200);
  expect(outcomes[0]).not.toBe("ok");
  expect(outcomes.filter((outcome) => outcome !== "ok")).toHaveLength(Math.round(200 * rate));
});

it("ends after its number of hits, or at rate 0", async () => {
  const { faults, calls } = setUp({ error: "hang-up", times: 2 });
  expect(await calls(3)).toEqual(["HangUp", "HangUp", "ok"]);
  faults.add({ error: "hang-up", rate: 0 });
  expect(faults.list()).toEqual([]);
});

it("picks calls by region, operation and plane", async () => {
  const { call } = setUp(
    { error: "throttling", region: "us-west-2", operation: "encrypt-data" },
    { error: "internal", operation: "control" },
  );
  expect(await call("EncryptData", "us-west-2")).toBe("ThrottlingException");
  expect(await call("EncryptData", "us-east-1")).toBe("ok");
  expect(await call("DecryptData", "us-west-2")).toBe("ok");
  expect(await call("GetKey")).toBe("InternalServerException");
});

it("lets a second fault hit the calls that the first leaves", async () => {
  const { calls } = setUp({ error: "hang-up", rate: 0.5 }, { error: "throttling", rate: 0.5 });
  expect(await calls(4)).toEqual(["HangUp", "ThrottlingException", "HangUp", "ok"]);
});

it("delays calls until their time is up or the faults are cleared", async () => {
  const { faults, call, carriedOut, timers } = setUp({ latencyMs: 800 });
  const [first, second] = [call(), call()];
  expect([timers.map(({ ms }) => ms), carriedOut]).toEqual([[800, 800], []]);
  timers[0].callback();
  expect([await first, carriedOut.length]).toEqual(["ok", 1]);
  faults.clear();
  expect(await second).toBe("ok");
});

it.each([
  {},
  { error: "teapot" },
  { error: "internal", rate: 20 },
  { latencyMs: 5, operation: "x" },
])("refuses %j", (fault) => expect(errorFault.safeParse(fault).success).toBe(false));
