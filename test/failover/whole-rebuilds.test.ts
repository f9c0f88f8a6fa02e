/** A rebuild gives back all that the log was promised to hold, or says what is missing. */
import { expect, it } from "vitest";
import { dropDatabase } from "../support/databases.ts";
import {
  A,
  B,
  beats,
  CIPHERTEXT,
  recovered,
  SETTLING_BEATS,
  startDeployment,
} from "../support/faulty-deployment.ts";
import { eventually } from "../support/fleet.ts";
import { describeWithKafka } from "../support/kafka.ts";

const ALIAS = "alias/denied";
const DENIED = "AccessDeniedException";
const REFILL_LIMIT_MS = 30_000;

/** A key with an alias and a Deny. `end` lies past their records, and behind every reader. */
async function deniedKey(fleet) {
  const arn = await fleet.createKey(A, [B]);
  const deny = {
    Effect: "Deny",
    Principal: { AWS: `arn:aws:iam::${arn.split(":")[4]}:root` },
    Action: "payment-cryptography:EncryptData",
    Resource: "*",
  };
  const Policy = JSON.stringify({ Version: "2012-10-17", Statement: [deny] });
  await fleet.call(A, "CreateAlias", { AliasName: ALIAS, KeyArn: arn });
  await fleet.call(A, "PutResourcePolicy", { ResourceArn: arn, Policy });
  expect(await fleet.use(A, arn)).toBe(DENIED);
  await fleet.converged();
  const end = await fleet.topics.end(A);
  await beats(SETTLING_BEATS);
  return { arn, end };
}

/** A is gone for good, and no one has promoted its keys. */
async function retireA(fleet) {
  await fleet.kill(A);
  await fleet.edit(({ regions }) => {
    regions.find(({ name }) => name === A).retired = true;
  });
  fleet.configure(B);
}

/** It is a later heartbeat that tells a rebuild that an announcement was whole. */
const announcementVouchedFor = () => beats(SETTLING_BEATS);

async function loseAndRebuild(fleet, region: string) {
  await dropDatabase(fleet.databaseUrl(region));
  const { code, stdout, stderr } = await fleet.cli(["rebuild", region, "--json"]);
  expect(stdout, stderr).not.toBe("");
  return { code, ...JSON.parse(stdout) };
}

describeWithKafka("a rebuild", (kafka) => {
  it("finds all again after retention has cut the topic short", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const { arn, end } = await deniedKey(fleet);
    await fleet.topics.deleteBefore(A, end);
    await eventually(async () => {
      const held = (await fleet.topics.events(A)).map(({ type }) => type);
      const wanted = ["KeyCreated", "AliasCreated", "PolicyChanged"];
      expect(wanted.filter((type) => !held.includes(type))).toEqual([]);
    }, REFILL_LIMIT_MS);
    await announcementVouchedFor();

    expect(await loseAndRebuild(fleet, A)).toMatchObject({ code: 0, keys: 1, missing: [] });
    await fleet.converged();
    expect((await fleet.call(A, "GetAlias", { AliasName: ALIAS })).Alias.KeyArn).toBe(arn);
    expect(await fleet.use(A, arn)).toBe(DENIED);
  });

  it("fails and says what is missing if it comes before that", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const { end } = await deniedKey(fleet);
    await fleet.process(A, "replicate").stop();
    await fleet.topics.deleteBefore(A, end);

    const { code, missing } = await loseAndRebuild(fleet, A);
    expect(code).toBe(1);
    expect(missing).toContainEqual(expect.stringMatching(/alias/i));
    expect(missing).toContainEqual(expect.stringMatching(/polic/i));
  });

  it("finds a retired region's keys in that region's topic", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arn = await fleet.createKey(A, [B]);
    const ciphertext = await fleet.use(A, arn);
    await fleet.converged();
    // With no replicator at work, B cannot put the key into its own topic.
    await fleet.stop(B);
    await retireA(fleet);
    await fleet.launch(B, "serve");

    expect(await loseAndRebuild(fleet, B)).toMatchObject({ code: 0, keys: 1, missing: [] });
    await fleet.launch(B, "replicate");
    await recovered(fleet, B);
    await eventually(async () => expect(await fleet.use(B, arn)).toBe(ciphertext));
  });

  it("finds a retired region's keys when its topic is gone", { timeout: 120_000 }, async () => {
    const fleet = await startDeployment(kafka);
    const arn = await fleet.createKey(A, [B]);
    const ciphertext = await fleet.use(A, arn);
    expect(ciphertext).toMatch(CIPHERTEXT);
    await fleet.converged();
    await retireA(fleet);
    await eventually(async () => {
      const announced = (await fleet.topics.events(B)).flatMap(({ key }) => key?.facts.keyId ?? []);
      expect(announced).toContain(arn.split("/")[1]);
    });
    await announcementVouchedFor();
    await fleet.topics.delete(A);

    expect(await loseAndRebuild(fleet, B)).toMatchObject({ code: 0, keys: 1, missing: [] });
    await recovered(fleet, B);
    await eventually(async () => expect(await fleet.use(B, arn)).toBe(ciphertext));
  });
});
