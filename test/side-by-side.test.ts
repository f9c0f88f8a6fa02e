/** Released processes and this checkout's run side by side while a fleet is upgraded. */

import { beforeAll, expect, it, vi } from "vitest";
import { buildReleased, hasReleasedCommit, RELEASED_COMMIT, UNDER_TEST } from "./support/builds.ts";
import { A, B, CIPHERTEXT, planDeployment, STOPPED } from "./support/faulty-deployment.ts";
import { arnIn, eventually, keyfleet } from "./support/fleet.ts";
import { stopOnForgottenVersion } from "./support/forgotten-version.ts";
import { describeWithKafka } from "./support/kafka.ts";
import { describeIfPresent } from "./support/prerequisites.ts";

const BUILD_LIMIT_MS = 600_000;
/** Longer than the longest pause between two requests for the same repair. */
const IDLE_BEATS = 18;
const PAIRS = [
  [A, B],
  [B, A],
];

/** Between them, the stages pair each role of one build with each role of the other. */
const STAGES = [
  [A, "replicate", "new"],
  [A, "serve", "new"],
  [B, "serve", "new"],
  [B, "replicate", "new"],
  [A, "replicate", "released"],
  [A, "replicate", "new"],
];

const waitFor = (check) => vi.waitFor(check, { timeout: 30_000, interval: 250 });
const bothWays = (task) => Promise.all(PAIRS.map(([from, to]) => task(from, to)));

/** Each region is asked, since each build judges the fleet by its own rules. */
function converged(fleet) {
  return waitFor(async () => {
    for (const region of [A, B]) {
      expect(await fleet.operator(region, "status")).toMatchObject({
        converged: true,
        problems: [],
      });
    }
  });
}

async function expectAtRest(fleet) {
  await converged(fleet);
  await waitFor(async () => {
    for (const region of [A, B]) {
      const latest = (await fleet.topics.events(region)).slice(-IDLE_BEATS).map(({ type }) => type);
      expect(latest, `the topic of ${region}`).toEqual(Array(IDLE_BEATS).fill("Heartbeat"));
    }
  });
  expect(await fleet.operator(A, "quarantine")).toEqual([]);
  // The list alone would miss a record that was refused, and then accepted after an upgrade.
  expect(fleet.logLines().filter(({ message }) => /^Quarantined/.test(message))).toEqual([]);
}

/** Starts and stops a key until `task` is done. It ends stopped. */
async function whileWriting(fleet, region: string, arn: string, task: Promise<unknown>) {
  let going = true;
  const write = async () => {
    while (going) {
      await eventually(() => fleet.onKey(region, "StartKeyUsage", arn));
      await eventually(() => fleet.onKey(region, "StopKeyUsage", arn));
      await new Promise((resolve) => setTimeout(resolve, 100));
    }
  };
  await Promise.all([write(), task.finally(() => (going = false))]);
}

/** Gives what must hold of each key from then on. `promote` runs that command with its flags. */
async function writeOfEveryKind(fleet, promote) {
  const expected = [];
  const newKey = async (from: string, to: string, outcome) => {
    const arn = await fleet.createKey(from, [to]);
    const ciphertext = await fleet.use(from, arn);
    expect(ciphertext).toMatch(CIPHERTEXT);
    expected.push({ arn, primary: from, use: ciphertext, ...outcome });
    return arn;
  };
  const contested = {};
  await bothWays(async (from, to) => {
    const AliasName = `alias/${crypto.randomUUID()}`;
    const arn = await newKey(from, to, { primary: to, alias: [from, AliasName] });
    await fleet.call(from, "CreateAlias", { AliasName, KeyArn: arn });
    for (const step of ["StopKeyUsage", "StartKeyUsage", "DeleteKey", "RestoreKey"]) {
      await fleet.onKey(from, step, arn);
    }
    await fleet.onKey(from, "AddKeyReplicationRegions", arn, { ReplicationRegions: [to] });
    contested[from] = await newKey(from, to, { primary: to, use: STOPPED });
    await converged(fleet);
    await promote(from, to, "--key", arn);
    await fleet.onKey(to, "StartKeyUsage", arn);
  });
  await converged(fleet);

  await bothWays((from, to) => fleet.cut(from, to));
  await bothWays(async (from, to) => {
    await fleet.onKey(from, "StopKeyUsage", contested[from]);
    await promote(from, to, "--key", contested[from], "--force");
  });
  fleet.heal();
  return expected;
}

async function expectKeys(fleet, expected) {
  for (const { arn, primary, use, alias } of expected) {
    for (const region of [A, B]) {
      expect(await fleet.use(region, arn), arnIn(region, arn)).toBe(use);
      const { MultiRegionKeyType } = await fleet.getKey(region, arn);
      expect(MultiRegionKeyType).toBe(region === primary ? "PRIMARY" : "REPLICA");
    }
    if (!alias) continue;
    const [region, AliasName] = alias;
    expect((await fleet.call(region, "GetAlias", { AliasName })).Alias.KeyArn).toBe(arn);
  }
}

function upgrades(kafka) {
  const builds = { new: UNDER_TEST, released: undefined };
  beforeAll(async () => {
    builds.released = await buildReleased();
  }, BUILD_LIMIT_MS);

  const plan = () =>
    planDeployment(kafka, { command: builds.released, settings: { heartbeat: "250ms" } });
  async function replace(fleet, [region, role, build]) {
    expect(await fleet.process(region, role).stop()).toBe(0);
    await fleet.launch(region, role, { command: builds[build] });
  }

  it("converges and comes to rest after each process", { timeout: 300_000 }, async () => {
    const fleet = await plan();
    await fleet.start(A, B);
    await converged(fleet);
    const busy = { [A]: await fleet.createKey(A, [B]), [B]: await fleet.createKey(B, [A]) };
    const expected = [A, B].map((primary) => ({ arn: busy[primary], primary, use: STOPPED }));
    // Operators upgrade too: one has the new command, and one the released one.
    async function promote(from: string, to: string, ...flags: string[]) {
      const args = ["promote", "--from", from, "--to", to, ...flags, "--config", fleet.path];
      const command = to === A ? builds.new : builds.released;
      const { stdout, stderr } = await keyfleet(args, { command });
      expect(stdout, stderr).toContain("Promoted 1 key");
    }
    expected.push(...(await writeOfEveryKind(fleet, promote)));
    await converged(fleet);

    for (const stage of STAGES) {
      try {
        const replaced = replace(fleet, stage);
        await bothWays((region) => whileWriting(fleet, region, busy[region], replaced));
        expected.push(...(await writeOfEveryKind(fleet, promote)));
        await expectAtRest(fleet);
        await expectKeys(fleet, expected);
      } catch (cause) {
        throw new Error(`At stage ${STAGES.indexOf(stage) + 1}: ${stage.join(", ")}`, { cause });
      }
    }
  });

  it("is never ready while a key service is of the release", { timeout: 240_000 }, async () => {
    const fleet = await plan();
    await fleet.start(A, B);
    await converged(fleet);
    async function expectUnchecked(problem: RegExp) {
      const args = ["readiness", "--lose", A, "--check", "--json", "--config", fleet.path];
      const { code, stdout, stderr } = await keyfleet(args, { command: builds.new });
      expect(code, stderr).toBe(1);
      expect(JSON.parse(stdout).findings).toContainEqual(
        expect.objectContaining({ problem: expect.stringMatching(problem) }),
      );
    }
    await expectUnchecked(/could not be checked.*earlier release/);
    await replace(fleet, [A, "serve", "new"]);
    await expectUnchecked(new RegExp(`${B} could not be checked.*earlier release`));
  });

  it("settles a version that the release gave two contents", { timeout: 120_000 }, async () => {
    const fleet = await plan();
    const arn = await stopOnForgottenVersion(fleet);
    fleet.heal();
    await converged(fleet);
    expect(await fleet.use(B, arn)).toMatch(CIPHERTEXT);

    for (const stage of STAGES.slice(0, 4)) await replace(fleet, stage);
    await eventually(async () => expect(await fleet.use(B, arn)).toBe(STOPPED));
    await expectAtRest(fleet);
    await expectKeys(fleet, [{ arn, primary: A, use: STOPPED }]);
  });
}

describeIfPresent(
  hasReleasedCommit(),
  `${RELEASED_COMMIT} in the git history`,
  "the released build",
  () => describeWithKafka("an upgrade", upgrades),
);
