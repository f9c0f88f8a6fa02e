/** Who may do what, on a deployed fleet. */
import { createHash, randomBytes } from "node:crypto";
import { controlPlaneRequests, dataPlaneRequests, encodeRequest } from "@keyfleet/aws-protocol";
import { afterAll, beforeAll, describe, expect, it } from "vitest";
import { createLoopbackCertificate } from "../support/certificate.ts";
import { type Deployment, initDeployment } from "../support/deployment.ts";
import { arnIn, DATA_KEY, eventually } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";
import { createTestDatabase } from "../support/postgres.ts";
import { everyCall } from "./every-call.ts";

const [A, B] = ["us-east-1", "us-west-2"];
const [OWNER, PARTNER, LIMITED] = ["111122223333", "012345678901", "444455556666"];
const OPERATIONS = Object.keys({ ...controlPlaneRequests, ...dataPlaneRequests });
const DENIED = { name: "AccessDeniedException" };
const allow = (Action, more = {}) => ({
  Effect: "Allow",
  Action: [Action].flat().map((name) => `payment-cryptography:${name}`),
  Resource: "*",
  ...more,
});
const encrypt = (KeyIdentifier) => ({
  KeyIdentifier,
  PlainText: "4111111111111111".repeat(2),
  EncryptionAttributes: { Symmetric: { Mode: "ECB" } },
});
const newKey = (more = {}) => ({ KeyAttributes: DATA_KEY, Exportable: true, ...more });

describeWithKafka("a deployed fleet", (kafka) => {
  let fleet: Deployment;
  let service: Awaited<ReturnType<Deployment["serve"]>>;
  const credentials = {};
  const tokens = {
    first: randomBytes(20).toString("hex"),
    second: randomBytes(20).toString("hex"),
  };
  const as = (name, options = {}) =>
    fleet.caller(A, { credentials: credentials[name], ...options });
  const createKey = async (more?) => (await as("admin")("CreateKey", newKey(more))).Key.KeyArn;

  function accessKey(name) {
    const id = `TEST${randomBytes(8).toString("hex")}`;
    credentials[name] = { accessKeyId: id, secretAccessKey: randomBytes(20).toString("hex") };
    return { id, secret: fleet.file(id, credentials[name].secretAccessKey) };
  }
  function principal(name, ...Statement) {
    return {
      name,
      accessKeys: [accessKey(name)],
      policies: Statement.length ? [{ Statement }] : [],
    };
  }

  beforeAll(async () => {
    const postgres = await createTestDatabase();
    fleet = await initDeployment({
      regions: [A, B],
      postgres,
      brokers: kafka.brokers,
      instances: 2,
    });
    credentials.admin = fleet.admin;
    await fleet.edit(({ accounts, operators }) => {
      const when = (operator, key, value) => ({ Condition: { [operator]: { [key]: value } } });
      accounts[0].principals.push(
        principal("nobody"),
        principal("rotating", allow("ListKeys")),
        principal(
          "local",
          allow(["CreateKey", "Add*"], when("StringEquals", "aws:RequestedRegion", A)),
        ),
        principal(
          "tagged",
          allow("EncryptData", when("StringEquals", "aws:ResourceTag/team", "pos")),
        ),
        principal(
          "aliased",
          allow(
            "EncryptData",
            when("ForAnyValue:StringLike", "payment-cryptography:ResourceAliases", "alias/pos-*"),
          ),
        ),
        principal("careful", allow("*"), allow("DeleteKey", { Effect: "Deny" })),
      );
      accounts[0].approvalTeams = [{ name: "roots", approvers: ["first", "second"], approvals: 2 }];
      accounts.push({ id: PARTNER, principals: [principal("partner", allow("*"))] });
      const quotas = { keys: 2, controlCallsPerSecond: 10 };
      accounts.push({ id: LIMITED, quotas, principals: [principal("limited", allow("*"))] });
      for (const [name, token] of Object.entries(tokens)) {
        const tokenSha256 = createHash("sha256").update(token).digest("hex");
        operators.push({ name, access: "read", tokenSha256 });
      }
    });
    const others = [fleet.serve(A, 1), fleet.serve(B), fleet.replicate(A), fleet.replicate(B)];
    [service] = await Promise.all([fleet.serve(A), ...others]);
    await fleet.converged();
  });
  afterAll(() => fleet?.stop());

  describe("refuses", () => {
    let arn: string;
    beforeAll(async () => {
      arn = await createKey();
      await as("admin")("CreateAlias", { AliasName: "alias/every-call", KeyArn: arn });
      await as("admin")("EnableDefaultKeyReplicationRegions", { ReplicationRegions: [B] });
    });
    afterAll(() => as("admin")("DisableDefaultKeyReplicationRegions", { ReplicationRegions: [B] }));

    it.each(OPERATIONS)(
      "%s unsigned, wrongly signed, expired or unpermitted",
      async (operation) => {
        const input = everyCall(arn)[operation];
        const { url, headers, body } = encodeRequest(operation, input);
        const unsigned = await fetch(service.endpoint + url, { method: "POST", headers, body });
        expect(unsigned.headers.get("x-amzn-errortype")).toMatch(/^MissingAuthenticationToken/);
        const attempts = [
          [
            { credentials: { ...fleet.admin, secretAccessKey: "wrong" } },
            "InvalidSignatureException",
          ],
          [
            { credentials: { ...fleet.admin, accessKeyId: "A".repeat(20) } },
            "UnrecognizedClientException",
          ],
          [{ now: () => Date.now() - 16 * 60_000 }, "InvalidSignatureException"],
          [{ credentials: credentials.nobody }, DENIED.name],
        ];
        for (const [options, name] of attempts) {
          await expect(as("admin", options)(operation, input)).rejects.toMatchObject({ name });
        }
      },
    );

    const namesKey = (operation) => JSON.stringify(everyCall("KEY")[operation]).includes('"KEY"');
    it.each(OPERATIONS.filter(namesKey))(
      "%s on another account's key, real or not",
      async (operation) => {
        for (const target of [arn, arn.replace(/\w+$/, "a".repeat(16))]) {
          await expect(
            as("partner")(operation, everyCall(target)[operation]),
          ).rejects.toMatchObject(DENIED);
        }
      },
    );

    it("to show or change anything of another account in the calls that name no key", async () => {
      const answers = {};
      for (const operation of OPERATIONS.filter((each) => !namesKey(each))) {
        const call = as("partner")(operation, everyCall(arn)[operation]);
        answers[operation] = await call.catch((error) => error.name);
      }
      expect(JSON.stringify(answers)).not.toContain(OWNER);
      expect(answers).toMatchObject({
        ListKeys: { Keys: [{ KeyArn: answers.CreateKey.Key.KeyArn }] },
        GetDefaultKeyReplicationRegions: { EnabledReplicationRegions: [] },
        GetAlias: "ResourceNotFoundException",
        DeleteAlias: "ResourceNotFoundException",
        AssociateMpaTeam: "ResourceNotFoundException",
        DisassociateMpaTeam: "ResourceNotFoundException",
      });
      expect(answers.CreateKey.Key.MultiRegionKeyType).toBeUndefined();
      expect(await as("admin")("GetDefaultKeyReplicationRegions")).toEqual({
        EnabledReplicationRegions: [B],
      });
      const aliasArn = arn.replace(/key\/.*/, "alias/every-call");
      const refusal = await as("partner")("GetKey", { KeyIdentifier: aliasArn }).catch((e) => e);
      expect(refusal).toMatchObject(DENIED);
      expect(refusal.message).not.toContain(arn);
    });

    it("a replica, asked for or by default, where the caller may not create keys", async () => {
      const local = as("local");
      const message = expect.stringContaining(`a replica in ${B}`);
      for (const input of [newKey({ ReplicationRegions: [B] }), newKey()]) {
        await expect(local("CreateKey", input)).rejects.toMatchObject({ ...DENIED, message });
      }
      const { Key } = await local("CreateKey", newKey({ ReplicationRegions: [] }));
      const addition = { KeyIdentifier: Key.KeyArn, ReplicationRegions: [B] };
      await expect(local("AddKeyReplicationRegions", addition)).rejects.toMatchObject(DENIED);
      const tagged = newKey({ Exportable: false, Tags: [{ Key: "a", Value: "b" }] });
      await expect(local("CreateKey", tagged)).rejects.toThrow(/TagResource/);
    });
  });

  it("lets an explicit deny win", async () => {
    const key = { KeyIdentifier: await createKey() };
    await as("careful")("StopKeyUsage", key);
    await expect(as("careful")("DeleteKey", key)).rejects.toThrow(/explicit deny/);
  });

  it("follows a key's tags and aliases as they change", async () => {
    const arn = await createKey();
    const admin = as("admin");
    const outcomes = () =>
      Promise.all(
        ["tagged", "aliased"].map((name) =>
          as(name)("EncryptData", encrypt(arn)).then(
            () => "ok",
            (error) => error.name,
          ),
        ),
      );
    expect(await outcomes()).toEqual([DENIED.name, DENIED.name]);
    await admin("TagResource", { ResourceArn: arn, Tags: [{ Key: "team", Value: "pos" }] });
    await admin("CreateAlias", { AliasName: "alias/pos-1", KeyArn: arn });
    expect(await outcomes()).toEqual(["ok", "ok"]);
    await admin("UntagResource", { ResourceArn: arn, TagKeys: ["team"] });
    await admin("DeleteAlias", { AliasName: "alias/pos-1" });
    expect(await outcomes()).toEqual([DENIED.name, DENIED.name]);
  });

  it("shares a key by its resource policy, and not its replica", async () => {
    const ResourceArn = await createKey({ ReplicationRegions: [B] });
    const admin = as("admin");
    const grant = (AWS) => JSON.stringify({ Statement: [allow("*", { Principal: { AWS } })] });
    const Policy = grant([PARTNER, `arn:aws:iam::${OWNER}:user/nobody`]);
    expect(await admin("GetResourcePolicy", { ResourceArn })).toEqual({
      ResourceArn,
      Policy: "{}",
    });
    await expect(
      admin("PutResourcePolicy", { ResourceArn, Policy: grant("*") }),
    ).rejects.toMatchObject({
      name: "PublicPolicyException",
    });
    await expect(admin("PutResourcePolicy", { ResourceArn, Policy: "{" })).rejects.toMatchObject({
      name: "ValidationException",
    });
    await admin("PutResourcePolicy", { ResourceArn, Policy });
    expect((await admin("GetResourcePolicy", { ResourceArn })).Policy).toBe(Policy);

    const expected = await admin("EncryptData", encrypt(ResourceArn));
    for (const name of ["partner", "nobody"]) {
      expect(await as(name)("EncryptData", encrypt(ResourceArn))).toEqual(expected);
      await expect(as(name)("DeleteResourcePolicy", { ResourceArn })).rejects.toMatchObject(DENIED);
    }
    const replica = arnIn(B, ResourceArn);
    const abroad = fleet.caller(B, { credentials: credentials.partner });
    await expect(abroad("EncryptData", encrypt(replica))).rejects.toMatchObject(DENIED);
    await expect(
      fleet.caller(B)("PutResourcePolicy", { ResourceArn: replica, Policy }),
    ).rejects.toThrow(/replica/);

    await admin("DeleteResourcePolicy", { ResourceArn });
    await expect(as("partner")("EncryptData", encrypt(ResourceArn))).rejects.toMatchObject(DENIED);
  });

  it("stops a key, and moves an alias, in the region's other process within the cache bound", async () => {
    const [arn, next] = [await createKey(), await createKey()];
    const [here, there] = [as("admin"), as("admin", { instance: 1 })];
    await here("CreateAlias", { AliasName: "alias/moving", KeyArn: arn });
    expect((await there("EncryptData", encrypt("alias/moving"))).KeyArn).toBe(arn);
    await here("StopKeyUsage", { KeyIdentifier: arn });
    await here("UpdateAlias", { AliasName: "alias/moving", KeyArn: next });
    await new Promise((resolve) => setTimeout(resolve, 1000));
    await expect(there("EncryptData", encrypt(arn))).rejects.toThrow(/usage is stopped/);
    expect((await there("EncryptData", encrypt("alias/moving"))).KeyArn).toBe(next);
  });

  it("keeps an account within its quotas, and no other", async () => {
    const limited = as("limited");
    await limited("CreateKey", newKey());
    await limited("CreateKey", newKey());
    await expect(limited("CreateKey", newKey())).rejects.toMatchObject({
      name: "ServiceQuotaExceededException",
    });
    const burst = (call) =>
      Promise.all(
        Array.from({ length: 100 }, () =>
          call("ListAliases").then(
            () => "ok",
            (error) => error.name,
          ),
        ),
      );
    expect(new Set(await burst(limited))).toEqual(new Set(["ok", "ThrottlingException"]));
    expect(new Set(await burst(as("partner")))).toEqual(new Set(["ok"]));
  });

  it("rotates an access key without a restart, and keeps its config when a new one is bad", async () => {
    const old = as("rotating");
    const editKeys = (change) =>
      fleet.edit(({ accounts }) =>
        change(accounts[0].principals.find(({ name }) => name === "rotating")),
      );
    await editKeys(({ accessKeys }) => accessKeys.push(accessKey("rotating")));
    await eventually(() => as("rotating")("ListKeys"));
    await old("ListKeys");

    await editKeys(({ accessKeys, policies }) => {
      accessKeys.shift();
      policies[0].Statement[0].Condition = { IpAddress: { "aws:SourceIp": "10.0.0.0/8" } };
    });
    const refusal = await eventually(
      () => service.lines.find(({ level }) => level === "error").cause,
    );
    expect(refusal).toMatch(
      /fleet\.yaml:\d+: accounts entry 1, principals entry 3, policies entry 1/,
    );
    expect(await (await fetch(`${service.monitor}/metrics`)).text()).toContain(
      "keyfleet_config_valid 0",
    );
    await old("ListKeys");

    await editKeys(({ policies }) => delete policies[0].Statement[0].Condition);
    await eventually(() => expect(old("ListKeys")).rejects.toThrow(/security token/));
    await as("rotating")("ListKeys");
  });

  it("lets a read-only operator look, and not act", async () => {
    const viewer = { KEYFLEET_TOKEN: fleet.secret("shared/viewer-token") };
    expect((await fleet.cli(["status"], viewer)).code).toBe(0);
    const promotion = await fleet.cli(["promote", "--from", A, "--to", B, "--force"], viewer);
    expect(promotion).toMatchObject({ code: 1, stderr: expect.stringContaining("read-only") });
    expect((await fleet.cli(["status"], { KEYFLEET_TOKEN: "guess" })).code).toBe(1);
    const refused = await fleet.json("audit", "--principal", "viewer", "--refused");
    expect(refused.map(({ event }) => event.eventName)).toEqual(["Promote"]);
  });

  it("imports a root certificate only once its team has approved", async () => {
    const admin = as("admin");
    const Action = "IMPORT_ROOT_PUBLIC_KEY_CERTIFICATE";
    const decide = (verb, { MpaStatus }, name) =>
      fleet.cli(["approvals", verb, MpaStatus.MpaSessionArn], { KEYFLEET_TOKEN: tokens[name] });
    const stateOf = async ({ KeyArn }) => {
      const { Key } = await admin("GetKey", { KeyIdentifier: KeyArn });
      return [Key.KeyState, Key.MpaStatus.Status];
    };
    const root = {
      RootCertificatePublicKey: {
        PublicKeyCertificate: Buffer.from((await createLoopbackCertificate()).cert).toString(
          "base64",
        ),
        KeyAttributes: {
          KeyUsage: "TR31_S0_ASYMMETRIC_KEY_FOR_DIGITAL_SIGNATURE",
          KeyClass: "PUBLIC_KEY",
          KeyAlgorithm: "RSA_2048",
          KeyModesOfUse: { Verify: true },
        },
      },
    };
    const importRoot = async (RequesterComment?) =>
      (await admin("ImportKey", { KeyMaterial: root, RequesterComment })).Key;

    const associated = await admin("AssociateMpaTeam", everyCall("").AssociateMpaTeam);
    expect(associated.MpaTeamAssociation.AssociationState).toBe("ACTIVE");
    await expect(importRoot()).rejects.toThrow(/RequesterComment/);
    const [wanted, unwanted] = [await importRoot("ours"), await importRoot("theirs")];
    const { Keys } = await admin("ListKeys", { KeyState: "CREATE_IN_PROGRESS" });
    expect(Keys.map((summary) => Object.keys(summary).sort().join(" "))).toEqual(
      Array(2).fill("Enabled Exportable KeyArn KeyAttributes KeyCheckValue KeyState"),
    );
    expect((await fleet.json("approvals")).map(({ request }) => request)).toEqual(
      Array(2).fill(expect.stringContaining("CN=localhost")),
    );

    expect((await decide("approve", wanted, "admin")).stderr).toContain("no approver");
    await decide("approve", wanted, "first");
    await decide("approve", wanted, "first");
    expect(await stateOf(wanted)).toEqual(["CREATE_IN_PROGRESS", "PENDING"]);
    await expect(admin("StartKeyUsage", { KeyIdentifier: wanted.KeyArn })).rejects.toMatchObject({
      name: "ResourceNotFoundException",
    });
    await decide("approve", wanted, "second");
    expect(await stateOf(wanted)).toEqual(["CREATE_COMPLETE", "APPROVED"]);
    await decide("reject", unwanted, "second");
    expect(await stateOf(unwanted)).toEqual(["CREATE_FAILED", "FAILED"]);
    expect((await decide("approve", unwanted, "second")).code).toBe(1);

    const { MpaTeamAssociation: leaving } = await admin("DisassociateMpaTeam", { Action });
    expect(leaving.AssociationState).toBe("DELETE_PENDING");
    expect((await importRoot("meanwhile")).KeyState).toBe("CREATE_IN_PROGRESS");
    for (const name of ["first", "second"]) await decide("approve", leaving, name);
    await expect(admin("GetMpaTeamAssociation", { Action })).rejects.toThrow(/No approval team/);
    expect((await importRoot()).KeyState).toBe("CREATE_COMPLETE");
  });

  it("logs calls with their request ids, and never a secret or a card number", () => {
    const calls = service.lines.filter(({ message }) => message === "Call");
    expect(calls.length).toBeGreaterThan(200);
    expect(calls.filter(({ requestId }) => !/^[0-9a-f-]{36}$/.test(requestId))).toEqual([]);
    const logged = JSON.stringify(fleet.logLines());
    const secrets = Object.values(credentials).map(({ secretAccessKey }) => secretAccessKey);
    for (const secret of [...secrets, ...Object.values(tokens), "4111111111111111"]) {
      expect(logged).not.toContain(secret);
    }
  });
});
