/** What the log, the API and the commands say when something is wrong. */
import { randomBytes } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { createAwsClient } from "@keyfleet/aws-protocol";
import { afterAll, afterEach, beforeAll, describe, expect, it, vi } from "vitest";
import { parse } from "yaml";
import { ROOT } from "../scripts/sources.mjs";
import { DATA_KEY, eventually, startTestFleet, type TestFleet } from "./support/fleet.ts";
import { query } from "./support/postgres.ts";

const [A, B, C] = ["us-east-1", "us-east-2", "us-west-2"];
const REQUEST_ID = expect.stringMatching(/^[0-9a-f-]{36}$/);
const PAN = "4111111111111111";
let fleet: TestFleet;
let lines = [];

const logged = (message: string) => lines.filter((line) => line.message === message);
const sql = (region, text) => query(fleet.region(region).databaseUrl, text);
const converged = () =>
  eventually(async () => expect((await fleet.operator.status({})).problems).toEqual([]), 50_000);
const createKey = (region) =>
  fleet.call(region, "CreateKey", { KeyAttributes: DATA_KEY, Exportable: true }).catch((it) => it);
async function post(path, body = {}, token = fleet.operatorToken) {
  const answer = await fetch(`${fleet.endpoint}/operator/v1/${path}`, {
    method: "POST",
    headers: { authorization: `Bearer ${token}` },
    body: JSON.stringify(body),
  });
  const requestId = answer.headers.get("x-amzn-requestid");
  const about = lines.filter((line) => line.requestId === requestId);
  return { status: answer.status, body: await answer.json(), requestId, about };
}

beforeAll(async () => {
  const at = (level) => (message, fields) => lines.push({ level, message, ...fields });
  const logger = { info: at("info"), warn: at("warn"), error: at("error") };
  fleet = await startTestFleet({ logger });
  await converged();
});
afterEach(async () => {
  vi.restoreAllMocks();
  await fleet.operator.clearFaults({});
  await converged();
  lines = [];
});
afterAll(() => fleet?.stop());

describe("a bug", () => {
  const secret = randomBytes(24).toString("base64");
  const bug = () => {
    throw new TypeError(`boom with '${PAN}', 123 and ${secret}\n    at ${PAN}`);
  };
  const LINE = {
    level: "error",
    message: "Internal error",
    cause: expect.stringMatching(/^TypeError: boom with '…', … and …/),
    stack: expect.stringMatching(/\n {4}at .*telling-the-truth\.test\.ts/),
    requestId: REQUEST_ID,
  };
  afterEach(() => {
    for (const value of [PAN, secret]) expect(JSON.stringify(lines)).not.toContain(value);
  });

  it.each([
    ["in an operation", () => vi.spyOn(fleet.region(A).rateLimits, "require")],
    ["around it", () => vi.spyOn(fleet.faults, "isDown")],
  ])("%s is a 500, and one line with a stack", async (_where, spyOn) => {
    spyOn().mockImplementationOnce(bug);
    expect(await createKey(A)).toMatchObject({ name: "InternalServerException", status: 500 });
    expect(lines.filter(({ requestId }) => requestId)).toMatchObject([LINE]);
  });

  it.each([[`regions/${A}/quarantine`], ["quarantine"]])("in %s is likewise", async (path) => {
    const broken = path === "quarantine" ? [A, B, C] : [A];
    for (const name of broken) {
      vi.spyOn(fleet.region(name).store, "quarantined").mockImplementation(bug);
    }
    const { status, body, requestId, about } = await post(path);
    expect([status, body.error.code]).toEqual([500, "internal"]);
    expect(body.error.message).toContain(requestId);
    expect(body.error.message).not.toContain("boom");
    expect(about).toMatchObject(broken.map(() => LINE));
  });

  it("in one region is logged, while status answers for the others", async () => {
    vi.spyOn(fleet.region(B).store, "quarantined").mockImplementation(bug);
    const { body, requestId, about } = await post("status");
    expect(body.converged).toBe(false);
    expect(body.regions.map(({ reachable }) => reachable)).toEqual([true, false, true]);
    expect(body.regions[1].error).toContain(requestId);
    expect(about).toMatchObject([{ ...LINE, region: B }]);
  });

  it("in a replicator is one error, though an outage came first", async () => {
    const outbox = vi.spyOn(fleet.region(A).store, "outbox");
    outbox.mockRejectedValueOnce(new Error("away")).mockImplementation(bug);
    await eventually(() => expect(outbox.mock.calls.length).toBeGreaterThan(4));
    outbox.mockRestore();
    await eventually(() => expect(logged("Replication task recovered")).toHaveLength(1));
    expect(logged("Replication task failed; retrying")).toMatchObject([
      { level: "warn", task: "relay", cause: "away" },
      { level: "error", task: "relay", cause: LINE.cause, stack: LINE.stack },
    ]);
  });
});

describe("a database", () => {
  it("that fails a statement which never should gives a 500, and the SQL error", async () => {
    await sql(A, "alter table keyfleet.keys add constraint never check (false) not valid");
    const error = await createKey(A);
    await sql(A, "alter table keyfleet.keys drop constraint never");
    expect(error.name).toBe("InternalServerException");
    expect(logged("Internal error")).toMatchObject([
      { cause: expect.stringMatching(/"never" \(SQLSTATE 23514\)/), requestId: REQUEST_ID },
    ]);
  });

  it("that refuses writes has its cause logged, without a flood, and can be read", async () => {
    await sql(
      C,
      `create function public.refuse() returns trigger language plpgsql
         as $$ begin raise 'no'; end $$;
       create trigger refuse before insert on keyfleet.audit execute function public.refuse()`,
    );
    try {
      const cause = expect.stringContaining("P0001");
      for (let at = 0; at < 60; at++) {
        expect((await createKey(C)).name).toBe("ServiceUnavailableException");
      }
      const line = { level: "warn", region: C, operation: "CreateKey", requestId: REQUEST_ID };
      const failed = logged("Call failed");
      expect(failed).toMatchObject(failed.map(() => ({ ...line, cause })));
      expect(new Set(failed.map(({ requestId }) => requestId)).size).toBe(failed.length);
      // A new minute may begin meanwhile.
      expect(failed.length).toBeGreaterThanOrEqual(20);
      expect(failed.length).toBeLessThanOrEqual(40);

      const { status, body, about } = await post("announce", { region: C });
      expect([status, body.error.message]).toEqual([503, cause]);
      expect(about).toMatchObject([{ level: "warn", method: "announce", cause }]);
      expect((await post(`regions/${C}/verifyTrail`)).body.problems).toEqual([]);
      expect(logged("Audit records cannot be written; they wait")).toMatchObject([{ cause }]);
      expect((await fleet.operator.readiness({ lose: A })).findings).toContainEqual(
        expect.objectContaining({ kind: "takes-no-writes", region: C }),
      );
    } finally {
      await sql(C, "drop function public.refuse cascade");
    }
    await eventually(() => expect(logged("Audit records are written again")).toHaveLength(1));
  });
});

describe("a stranger", () => {
  async function callAs(credentials, options = {}) {
    const { endpoint } = fleet;
    const client = createAwsClient({ endpoint, region: A, credentials, ...options });
    const isKnown = credentials.accessKeyId === fleet.accessKeyId;
    const name = isKnown ? "InvalidSignatureException" : "UnrecognizedClientException";
    await expect(client.call("ListKeys", {})).rejects.toMatchObject({ name });
    client.close();
    expect(JSON.stringify(lines)).not.toContain(fleet.secretAccessKey);
    return logged("Signature refused").at(-1);
  }

  it("is logged with its address, its access key id and the likely cause", async () => {
    const { accessKeyId, secretAccessKey } = fleet;
    expect(await callAs({ accessKeyId, secretAccessKey: "wrong" })).toMatchObject({
      ...{ level: "warn", source: "127.0.0.1", accessKeyId, requestId: REQUEST_ID },
      cause: expect.stringMatching(/^Likely a wrong secret/),
    });
    expect(await callAs({ accessKeyId: "NOBODY", secretAccessKey })).toMatchObject({
      accessKeyId: "NOBODY",
      cause: "No principal has this access key id",
    });
    expect((await callAs(fleet, { now: () => Date.now() - 3_600_000 })).cause).toContain("clock");
    expect((await callAs(fleet, { region: "eu-west-1" })).cause).toContain("valid region");
  });

  it("whose id and secret are swapped leaves no secret in the log", async () => {
    const secret = `s${randomBytes(20).toString("hex")}`;
    const line = await callAs({ accessKeyId: secret, secretAccessKey: fleet.accessKeyId });
    expect(line.accessKeyId).toBe("(it could be a secret)");
  });

  it("is logged on the operator API too, without its token", async () => {
    const { status, about } = await post("status", {}, "not-the-token");
    expect(status).toBe(401);
    expect(about).toMatchObject([{ message: "Operator call denied", source: "127.0.0.1" }]);
    expect(JSON.stringify(lines)).not.toContain("not-the-token");
  });
});

const metrics = async () => (await fetch(`${fleet.endpoint}/metrics`)).text();

it("gives a broken link's present cause, and its backlog as unknown", async () => {
  const link = async () =>
    (await fleet.operator.status({})).links.find(({ from, to }) => from === A && to === B);
  const backlog = `keyfleet_link_backlog_records{region="${B}",peer="${A}"}`;
  expect(await link()).toMatchObject({ backlogKnown: true });
  expect(await metrics()).toContain(backlog);
  await fleet.operator.addFault({ kind: "cut", from: A, to: B });
  await eventually(async () => expect((await link()).state).toBe("broken"));
  expect(await link()).toMatchObject({ backlog: expect.any(Number), backlogKnown: false });
  expect(await metrics()).not.toContain(backlog);
  const { stdout } = await fleet.cli("status");
  expect(stdout).toMatch(new RegExp(`^${A} +${B} +broken .* unknown$`, "m"));
  expect(stdout).toMatch(new RegExp(`from ${A} to ${B} is broken: .*fault cut`));

  fleet.faults.clear();
  fleet.faults.add({ kind: "isolate", region: B });
  await eventually(async () => expect((await link()).error).toContain("fault isolate"));
});

it("says that it takes no writes while their durability waits for a topic that is away", async () => {
  const signals = async () => {
    const { writes } = await (await fetch(`${fleet.endpoint}/readyz`)).json();
    const text = await metrics();
    const value = (name) => text.includes(`keyfleet_${name}_takes_writes{region="${A}"} 1`);
    return { writes, region: value("region"), topic: value("topic") };
  };
  fleet.faults.add({ kind: "isolate", region: A });
  await eventually(async () =>
    expect(await signals()).toEqual({ writes: true, region: true, topic: false }),
  );
  vi.spyOn(fleet.region(A).settings, "durability", "get").mockReturnValue("log");
  await eventually(async () =>
    expect(await signals()).toEqual({ writes: false, region: false, topic: false }),
  );
});

it("answers a scrape while a database hangs", async () => {
  vi.spyOn(fleet.region(A).store, "unpublishedWrites").mockReturnValue(new Promise(() => {}));
  const text = await metrics();
  expect(text).toContain(`keyfleet_database_up{region="${A}"} 0`);
  expect(text).toContain(`keyfleet_process_info{region="${A}",role="serve"} 1`);
  expect(logged("The metrics cannot read the database")).toMatchObject([{ region: A }]);
});

it("has every metric and label that the alerts use", async () => {
  await fleet.call(A, "ListKeys");
  const samples = (await metrics()).split("\n");
  const alerts = parse(readFileSync(join(ROOT, "infra/alerts.yml"), "utf8"));
  const { tests } = parse(readFileSync(join(ROOT, "infra/alerts.test.yml"), "utf8"));
  const used = [
    ...alerts.groups.flatMap(({ rules }) => rules.map(({ expr }) => expr)),
    ...tests.flatMap(({ input_series }) => input_series.map(({ series }) => series)),
  ].flatMap((text) => [...text.matchAll(/(keyfleet_\w+)(\{.*?\})?/g)]);
  const lacking = used.filter(([, name, selector = ""]) => {
    // Prometheus adds `instance` itself.
    const labels = selector.match(/role="\w+"|\b(?!instance)\w+=/g) ?? [];
    const own = samples.filter((sample) => sample.split(/[{ ]/)[0] === name);
    return !own.some((sample) => labels.every((label) => sample.includes(label)));
  });
  expect(used.length).toBeGreaterThan(30);
  expect(lacking.map(([text]) => text)).toEqual([]);
});

describe("with a region down", () => {
  it("lists what the others have, names it, and does not exit with 0", async () => {
    await fleet.operator.addFault({ kind: "down", region: A });
    await fleet.call(B, "ListKeys");
    const commands = [
      "audit --limit 9999",
      "approvals",
      "conflicts",
      "quarantine",
      "quarantine --clear",
    ];
    const outputs = [];
    for (const command of commands) {
      const { code, stdout, stderr } = await fleet.cli(...command.split(" "), "--json");
      // Each keeps the exit status that it has in the first release.
      const status = /^(audit|approvals)/.test(command) ? 1 : 0;
      expect([code, stderr]).toEqual([
        status,
        expect.stringMatching(`${A} is left out.*fault down`),
      ]);
      outputs.push(JSON.parse(stdout));
    }
    const [trail, ...others] = outputs;
    expect(new Set(trail.map(({ region }) => region))).toEqual(new Set([B, C]));
    expect(others).toMatchObject([[], [], [], { cleared: [B, C], unreachable: [{ region: A }] }]);
    expect((await fleet.cli("conflicts")).stdout).toBe(
      "No conflicts in the regions that answer.\n",
    );
    expect(await fleet.cli("audit", "--region", A)).toMatchObject({ code: 1, stdout: "" });

    const verified = await fleet.cli("audit", "verify", "--json");
    expect(verified.code).toBe(1);
    expect(JSON.parse(verified.stdout)).toMatchObject({
      intact: false,
      regions: [B, C].map((region) => ({ region, problems: [] })),
      unreachable: [{ region: A }],
    });
    expect((await fleet.cli("audit", "verify")).stdout).toMatch(
      new RegExp(`${B}: intact.*${A}: not checked`, "s"),
    );
  });

  it("judges its keys by what the others have, page after page", { timeout: 180_000 }, async () => {
    const idOf = (arn) => arn.split("/")[1];
    const many = (count, ...where) =>
      Promise.all(Array.from({ length: count }, () => fleet.createKey(...where)));
    const alone = await many(3, A);
    for (let round = 0; round < 10; round++) await many(50, A, [C]);
    await fleet.createKey(B);
    await converged();
    for (const from of [A, C]) await fleet.operator.addFault({ kind: "cut", from, to: B });
    const behind = await many(10, A, [B, C]);
    const last = () => fleet.region(C).store.keys({ ids: behind.map(idOf), limit: 10 });
    await eventually(async () => expect(await last()).toHaveLength(10));
    await fleet.operator.addFault({ kind: "down", region: A });

    const { ready, findings } = await fleet.json("readiness", "--lose", A);
    const found = (kind) => findings.filter((finding) => finding.kind === kind);
    const keysOf = (kind) => found(kind).map(({ keyId, region }) => `${keyId} ${region}`);
    expect(ready).toBe(false);
    expect(found("region-unreachable")).toMatchObject([
      { region: A, problem: expect.stringContaining("Its aliases") },
    ]);
    expect(keysOf("no-replica").sort()).toEqual(alone.map((arn) => `${idOf(arn)} ${A}`).sort());
    expect(keysOf("replica-behind").sort()).toEqual(behind.map((it) => `${idOf(it)} ${B}`).sort());
  });
});
